//! The token and certificates of a cluster: a folder of files with fixed names.

use std::{
    error::Error,
    fs,
    io::Write,
    path::{Path, PathBuf},
    sync::Arc,
};

use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair,
    KeyUsagePurpose,
};
use tailnest_common::hash::hexadecimal;
use tokio_rustls::{
    TlsAcceptor,
    rustls::{
        RootCertStore, ServerConfig,
        pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
        server::WebPkiClientVerifier,
    },
};
use tonic::transport::{Certificate, ClientTlsConfig, Identity};

use crate::failure::{Failure, root_cause};

const TOKEN: &str = "token";
const AUTHORITY: &str = "ca.pem";

#[derive(clap::Args)]
pub struct Credentials {
    /// The folder that `tailnest credentials` made. It turns TLS on
    #[arg(long = "credentials", value_name = "DIR", env = "TAILNEST_CREDENTIALS")]
    folder: Option<PathBuf>,
    /// Allow an address other than loopback without TLS or a token
    #[arg(long)]
    pub insecure: bool,
}

impl Credentials {
    pub fn has_tls(&self) -> bool {
        self.folder.is_some()
    }

    /// `TAILNEST_TOKEN`, or else the folder's. It is never an argument, which other users could see.
    pub fn token(&self) -> Result<Option<String>, Failure> {
        let token = match std::env::var_os("TAILNEST_TOKEN").filter(|token| !token.is_empty()) {
            Some(token) => token.into_encoded_bytes(),
            None if self.has(TOKEN) => self.read(TOKEN)?,
            None => return Ok(None),
        };
        let token = token.trim_ascii();
        if token.is_empty() || !token.iter().all(u8::is_ascii_graphic) {
            return Err(Failure::input(
                "the token must be ASCII letters, digits and signs, with no spaces; `tailnest credentials` makes one",
            ));
        }
        Ok(Some(String::from_utf8_lossy(token).into()))
    }

    pub fn server_tls(&self, demand_certificate: bool) -> Result<Option<TlsAcceptor>, Failure> {
        if !self.has_tls() {
            return Ok(None);
        }
        let chain = self.read("server.pem")?;
        let key = self.read("server.key")?;
        let authority = demand_certificate.then(|| self.read(AUTHORITY)).transpose()?;
        let config = server_config(&chain, &key, authority.as_deref())
            .map_err(|error| unusable_credentials(&*error))?;
        Ok(Some(Arc::new(config).into()))
    }

    pub fn client_tls(&self) -> Result<Option<ClientTlsConfig>, Failure> {
        if !self.has_tls() {
            return Ok(None);
        }
        let tls =
            ClientTlsConfig::new().ca_certificate(Certificate::from_pem(self.read(AUTHORITY)?));
        Ok(Some(if self.has("client.pem") { tls.identity(self.identity("client")?) } else { tls }))
    }

    fn identity(&self, role: &str) -> Result<Identity, Failure> {
        Ok(Identity::from_pem(
            self.read(&format!("{role}.pem"))?,
            self.read(&format!("{role}.key"))?,
        ))
    }

    fn has(&self, name: &str) -> bool {
        self.folder.as_ref().is_some_and(|folder| folder.join(name).exists())
    }

    fn read(&self, name: &str) -> Result<Vec<u8>, Failure> {
        let path = self.folder.clone().unwrap_or_default().join(name);
        fs::read(&path).map_err(|error| {
            Failure::input(format!(
                "cannot read {}: {error}; `tailnest credentials DIR` makes these files",
                path.display()
            ))
        })
    }
}

/// Each argument is the text of a PEM file. With an `authority`, every caller must have a certificate from it.
fn server_config(
    chain: &[u8],
    key: &[u8],
    authority: Option<&[u8]>,
) -> Result<ServerConfig, Box<dyn std::error::Error>> {
    #[allow(
        deprecated,
        reason = "workers and clients use ring too, through tonic, and it needs no more than a C compiler"
    )]
    let provider = Arc::new(tokio_rustls::rustls::crypto::ring::default_provider());
    let mut verifier = WebPkiClientVerifier::no_client_auth();
    if let Some(authority) = authority {
        let mut roots = RootCertStore::empty();
        for certificate in CertificateDer::pem_slice_iter(authority) {
            roots.add(certificate?)?;
        }
        verifier =
            WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone()).build()?;
    }
    let chain = CertificateDer::pem_slice_iter(chain).collect::<Result<_, _>>()?;
    let mut config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .with_client_cert_verifier(verifier)
        .with_single_cert(chain, PrivateKeyDer::from_pem_slice(key)?)?;
    // gRPC needs the first, and many readers of the metrics have only the second.
    config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
    Ok(config)
}

/// Writes a new token, authority and certificates. The authority's key is thrown away, so that
/// nothing more can ever be signed with it.
pub fn create(folder: &Path, hosts: &[String]) -> Result<(), Failure> {
    let mut secret = [0; 32];
    getrandom::fill(&mut secret)
        .map_err(|error| Failure::run(format!("the system gave no random bytes: {error}")))?;
    let mut files = certificates(hosts).map_err(|error| {
        Failure::input(format!("cannot make the certificates: {error}; check each --host"))
    })?;
    files.push((TOKEN.into(), hexadecimal(&secret) + "\n"));
    if let Some((name, _)) = files.iter().find(|(name, _)| folder.join(name).exists()) {
        return Err(Failure::input(format!(
            "{} already exists; name a new folder",
            folder.join(name).display()
        )));
    }
    let write = |(name, text): &(String, String)| {
        tailnest_platform::create_private(&folder.join(name))?.write_all(text.as_bytes())
    };
    fs::create_dir_all(folder)
        .and_then(|()| files.iter().try_for_each(write))
        .map_err(|error| Failure::run(format!("cannot write in {}: {error}", folder.display())))
}

fn certificates(hosts: &[String]) -> Result<Vec<(String, String)>, rcgen::Error> {
    let named = |name: &str, hosts: Vec<String>| {
        let mut parameters = CertificateParams::new(hosts)?;
        parameters.distinguished_name.push(DnType::CommonName, format!("tailnest {name}"));
        Ok::<_, rcgen::Error>((parameters, KeyPair::generate()?))
    };
    let (mut authority, key) = named("authority", Vec::new())?;
    authority.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    authority.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    let mut files = vec![(AUTHORITY.to_owned(), authority.self_signed(&key)?.pem())];
    let issuer = Issuer::new(authority, key);
    let server_names = ["localhost", "127.0.0.1", "::1"]
        .map(String::from)
        .into_iter()
        .chain(hosts.iter().cloned())
        .collect();
    for (role, names, purpose) in [
        ("server", server_names, ExtendedKeyUsagePurpose::ServerAuth),
        ("client", vec!["client".into()], ExtendedKeyUsagePurpose::ClientAuth),
    ] {
        let (mut parameters, key) = named(role, names)?;
        parameters.extended_key_usages = vec![purpose];
        parameters.use_authority_key_identifier_extension = true;
        files.push((format!("{role}.pem"), parameters.signed_by(&key, &issuer)?.pem()));
        files.push((format!("{role}.key"), key.serialize_pem()));
    }
    Ok(files)
}

pub fn unusable_credentials(error: &dyn Error) -> Failure {
    let cure = "make new ones with `tailnest credentials`";
    Failure::input(format!("the credentials are not usable: {}; {cure}", root_cause(error)))
}
