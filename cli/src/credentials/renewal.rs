//! What renewed credentials keep from the earlier ones, so that machines can change over one at a time.

use std::{error::Error, fs, net::IpAddr, path::Path, time::Duration};

use tailnest_coordinator::store::unix_time;
use tokio_rustls::rustls::{
    client::verify_server_cert_signed_by_trust_anchor,
    pki_types::{CertificateDer, UnixTime, pem::PemObject},
    server::ParsedCertificate,
};
use x509_parser::extensions::GeneralName;

use super::{AUTHORITY, Role, TOKEN, cryptography, expiry_of, pems_in, roots_in, token_in};
use crate::failure::Failure;

#[derive(Default)]
pub struct Inherited {
    pub(super) token: Option<String>,
    pub(super) hosts: Vec<String>,
    /// The earlier authorities that have not expired, as the text of a PEM file.
    pub(super) authorities: String,
}

impl Inherited {
    /// Refuses a folder that no coordinator could have used, since renewing it would cut off every machine.
    pub fn of(folder: &Path) -> Result<Self, Failure> {
        let refuse = |name: &str, problem: &str| {
            Failure::input(format!(
                "{} {problem}; give --renew the folder that the coordinator uses, or make new credentials without --renew",
                folder.join(name).display()
            ))
        };
        let text_of = |name: &str| match fs::read(folder.join(name)) {
            Ok(bytes) => Ok(String::from_utf8_lossy(&bytes).into_owned()),
            Err(error) => Err(refuse(name, &format!("cannot be read: {error}"))),
        };
        let server = Role::Server.certificate();
        let chain = text_of(&server)?;
        let authorities = text_of(AUTHORITY)?;
        let token = token_in(text_of(TOKEN)?.as_bytes());
        let token = token.ok_or_else(|| refuse(TOKEN, "does not hold a token"))?;
        let hosts = hosts_of(&chain)
            .ok_or_else(|| refuse(&server, "is not a certificate that names a host"))?;
        check_signature(&chain, &authorities)
            .map_err(|error| refuse(AUTHORITY, &format!("does not vouch for {server}: {error}")))?;

        let now = unix_time();
        let authorities = pems_in(&authorities)
            .filter(|authority| expiry_of(authority).is_some_and(|expiry| expiry > now))
            .map(|authority| authority.trim().to_owned() + "\n")
            .collect();
        Ok(Self { token: Some(token), hosts, authorities })
    }
}

/// Checks that one of the authorities signed a server's chain. One that has expired is judged as on its last day.
fn check_signature(chain: &str, authorities: &str) -> Result<(), Box<dyn Error>> {
    let certificates: Vec<_> =
        CertificateDer::pem_slice_iter(chain.as_bytes()).collect::<Result<_, _>>()?;
    let (own, intermediates) = certificates.split_first().ok_or("it is empty")?;
    let when = pems_in(chain).filter_map(expiry_of).fold(unix_time(), i64::min);
    Ok(verify_server_cert_signed_by_trust_anchor(
        &ParsedCertificate::try_from(own)?,
        &roots_in(authorities.as_bytes())?,
        intermediates,
        UnixTime::since_unix_epoch(Duration::from_secs(when.try_into()?)),
        cryptography().signature_verification_algorithms.all,
    )?)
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
