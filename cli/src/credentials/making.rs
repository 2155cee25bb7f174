//! Makes a folder of credentials: a token, an authority, and a certificate for each side.

use std::{fs, io::Write, net::IpAddr, path::Path, time::SystemTime};

use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair,
    KeyUsagePurpose,
};
use tailnest_common::hash::hexadecimal;
use x509_parser::{extensions::GeneralName, time::ASN1Time};

use super::{AUTHORITY, Credentials, Role, TOKEN, expiry_of, pems_in};
use crate::failure::Failure;

const LOOPBACK: [&str; 3] = ["localhost", "127.0.0.1", "::1"];

/// What renewed credentials keep from the earlier ones, so that machines can change over one at a time.
#[derive(Default)]
pub struct Inherited {
    token: Option<String>,
    hosts: Vec<String>,
    /// The earlier authorities that have not expired, as the text of a PEM file.
    authorities: String,
}

impl Inherited {
    pub fn of(folder: &Path) -> Result<Self, Failure> {
        let earlier = Credentials { folder: Some(folder.into()), insecure: false };
        let text_of = |name: &str| {
            earlier.read(name).map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
        };
        let server = Role::Server.certificate();
        let hosts = hosts_of(&text_of(&server)?).ok_or_else(|| {
            Failure::input(format!(
                "{} is not a certificate that names a host; make new credentials without --renew",
                folder.join(&server).display()
            ))
        })?;
        let now = ASN1Time::now().timestamp();
        let authorities = pems_in(&text_of(AUTHORITY)?)
            .filter(|authority| expiry_of(authority).is_some_and(|expiry| expiry > now))
            .map(|authority| authority.trim().to_owned() + "\n")
            .collect();
        Ok(Self { token: Some(text_of(TOKEN)?), hosts, authorities })
    }
}

/// The names and addresses that a server's certificate is for.
fn hosts_of(certificate: &str) -> Option<Vec<String>> {
    let (_, pem) = x509_parser::pem::parse_x509_pem(certificate.trim().as_bytes()).ok()?;
    let certificate = pem.parse_x509().ok()?;
    let names = &certificate.subject_alternative_name().ok()??.value.general_names;
    let host = |name: &GeneralName| match *name {
        GeneralName::DNSName(name) => Some(name.to_owned()),
        GeneralName::IPAddress(octets) => {
            let version_4 = <[u8; 4]>::try_from(octets).map(IpAddr::from);
            let version_6 = <[u8; 16]>::try_from(octets).map(IpAddr::from);
            Some(version_4.or(version_6).ok()?.to_string())
        }
        _ => None,
    };
    Some(names.iter().filter_map(host).collect())
}

struct NewFile {
    name: String,
    text: String,
}

/// Writes a token, an authority and certificates, and overwrites nothing.
pub fn create(
    folder: &Path,
    hosts: &[String],
    expiry: SystemTime,
    inherited: Inherited,
) -> Result<(), Failure> {
    let mut server_names = Vec::from(LOOPBACK.map(String::from));
    for host in inherited.hosts.iter().chain(hosts) {
        if !server_names.contains(host) {
            server_names.push(host.clone());
        }
    }
    let mut files =
        certificates(server_names, expiry, &inherited.authorities).map_err(|error| {
            Failure::input(format!("cannot make the certificates: {error}; check each --host"))
        })?;
    files.push(NewFile { name: TOKEN.into(), text: inherited.token.map_or_else(new_token, Ok)? });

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
        .map_err(|error| Failure::run(format!("cannot write in {}: {error}", folder.display())))
}

fn new_token() -> Result<String, Failure> {
    let mut secret = [0; 32];
    getrandom::fill(&mut secret)
        .map_err(|error| Failure::run(format!("the system gave no random bytes: {error}")))?;
    Ok(hexadecimal(&secret) + "\n")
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
