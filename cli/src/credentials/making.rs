//! Makes a folder of credentials: a token, an authority, and a certificate for each side.

use std::{fs, io::Write, path::Path, time::SystemTime};

use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair,
    KeyUsagePurpose,
};
use tailnest_coordinator::new_secret;
use tokio_rustls::rustls::pki_types::{DnsName, ServerName};

use super::{AUTHORITY, Inherited, Role, TOKEN};
use crate::failure::Failure;

const LOOPBACK: [&str; 3] = ["localhost", "127.0.0.1", "::1"];

/// Whether a caller could reach a server by this name or address. A name may start with `*.`.
pub fn is_host(text: &str) -> bool {
    match text.strip_prefix("*.") {
        Some(domain) => DnsName::try_from(domain).is_ok(),
        None => ServerName::try_from(text).is_ok(),
    }
}

struct NewFile {
    name: String,
    text: String,
}

/// Writes a token, an authority and certificates, and overwrites nothing. Returns the hosts that the server may have.
pub fn create(
    folder: &Path,
    hosts: &[String],
    expiry: SystemTime,
    inherited: Inherited,
) -> Result<Vec<String>, Failure> {
    let mut server_names = Vec::from(LOOPBACK.map(String::from));
    for host in inherited.hosts.iter().chain(hosts) {
        if is_host(host) && !server_names.contains(host) {
            server_names.push(host.clone());
        }
    }
    let mut files =
        certificates(server_names.clone(), expiry, &inherited.authorities).map_err(|error| {
            Failure::input(format!("cannot make the certificates: {error}; check each --host"))
        })?;
    let token = inherited.token.map_or_else(new_secret, Ok).map_err(Failure::run)?;
    files.push(NewFile { name: TOKEN.into(), text: token + "\n" });

    let mut paths = files.iter().map(|file| folder.join(&file.name));
    if let Some(taken) = paths.find(|path| path.exists()) {
        let taken = taken.display();
        return Err(Failure::input(format!("{taken} already exists; name a new folder")));
    }
    let write = |file: &NewFile| {
        tailnest_platform::create_private(&folder.join(&file.name))?.write_all(file.text.as_bytes())
    };
    fs::create_dir_all(folder)
        .and_then(|()| files.iter().try_for_each(write))
        .map_err(|error| Failure::run(format!("cannot write in {}: {error}", folder.display())))?;
    Ok(server_names)
}

/// The authority's key is thrown away, so that nothing more can ever be signed with it.
fn certificates(
    server_names: Vec<String>,
    expiry: SystemTime,
    earlier_authorities: &str,
) -> Result<Vec<NewFile>, rcgen::Error> {
    let named = |name: &str, hosts: Vec<String>| {
        let mut parameters = CertificateParams::new(hosts)?;
        parameters.distinguished_name.push(DnType::CommonName, format!("tailnest {name}"));
        parameters.not_after = expiry.into();
        Ok::<_, rcgen::Error>((parameters, KeyPair::generate()?))
    };
    // The date tells an operator which of the authorities in a renewed file is which.
    let name = format!("authority until {}", humantime::format_rfc3339_seconds(expiry));
    let (mut authority, key) = named(&name, Vec::new())?;
    authority.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    authority.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    let trusted = authority.self_signed(&key)?.pem() + earlier_authorities;
    let mut files = vec![NewFile { name: AUTHORITY.into(), text: trusted }];

    let issuer = Issuer::new(authority, key);
    for (role, names, purpose) in [
        (Role::Server, server_names, ExtendedKeyUsagePurpose::ServerAuth),
        (Role::Client, vec!["client".into()], ExtendedKeyUsagePurpose::ClientAuth),
    ] {
        let (mut parameters, key) = named(role.word(), names)?;
        parameters.extended_key_usages = vec![purpose];
        parameters.use_authority_key_identifier_extension = true;
        let certificate = parameters.signed_by(&key, &issuer)?.pem();
        files.push(NewFile { name: role.certificate(), text: certificate });
        files.push(NewFile { name: role.key(), text: key.serialize_pem() });
    }
    Ok(files)
}
