//! The token and certificates of a cluster: a folder of files with fixed names.

mod making;
mod renewal;

use std::{error::Error, fs, path::PathBuf, sync::Arc};

pub use making::{create, is_host};
pub use renewal::Inherited;
use tokio_rustls::{
    TlsAcceptor,
    rustls::{
        RootCertStore, ServerConfig,
        crypto::CryptoProvider,
        pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
        server::WebPkiClientVerifier,
    },
};
use tonic::transport::{Certificate, ClientTlsConfig, Identity};

use crate::failure::{Failure, root_cause};

const TOKEN: &str = "token";
const AUTHORITY: &str = "ca.pem";

/// Which side of a connection a certificate is for.
#[derive(Clone, Copy)]
pub enum Role {
    Server,
    Client,
}

impl Role {
    fn certificate(self) -> String {
        format!("{}.pem", self.word())
    }

    fn key(self) -> String {
        format!("{}.key", self.word())
    }

    fn word(self) -> &'static str {
        match self {
            Self::Server => "server",
            Self::Client => "client",
        }
    }
}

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
        token_in(&token).map(Some).ok_or_else(|| {
            Failure::input(
                "the token must be ASCII letters, digits and signs, with no spaces; `tailnest credentials` makes one",
            )
        })
    }

    pub fn server_tls(&self, demand_certificate: bool) -> Result<Option<TlsAcceptor>, Failure> {
        if !self.has_tls() {
            return Ok(None);
        }
        let chain = self.read(&Role::Server.certificate())?;
        let key = self.read(&Role::Server.key())?;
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
        if !self.has_client_certificate() {
            return Ok(Some(tls));
        }
        let certificate = self.read(&Role::Client.certificate())?;
        Ok(Some(tls.identity(Identity::from_pem(certificate, self.read(&Role::Client.key())?))))
    }

    pub fn has_client_certificate(&self) -> bool {
        self.has(&Role::Client.certificate())
    }

    /// When one side's certificate expires, or the last of the authorities if that is sooner. It is in seconds since 1970.
    pub fn expiry(&self, role: Role) -> Option<i64> {
        let expiries = |name: &str| {
            let text = self.read(name).ok().filter(|_| self.has_tls()).unwrap_or_default();
            Vec::from_iter(pems_in(&String::from_utf8_lossy(&text)).filter_map(expiry_of))
        };
        let own = expiries(&role.certificate()).first().copied();
        own.into_iter().chain(expiries(AUTHORITY).into_iter().max()).min()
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

fn token_in(text: &[u8]) -> Option<String> {
    let token = text.trim_ascii();
    let is_token = !token.is_empty() && token.iter().all(u8::is_ascii_graphic);
    is_token.then(|| String::from_utf8_lossy(token).into())
}

/// The certificates in the text of a PEM file.
fn pems_in(text: &str) -> impl Iterator<Item = &str> {
    text.split_inclusive("-----END CERTIFICATE-----")
}

fn expiry_of(certificate: &str) -> Option<i64> {
    let (_, pem) = x509_parser::pem::parse_x509_pem(certificate.trim().as_bytes()).ok()?;
    Some(pem.parse_x509().ok()?.validity().not_after.timestamp())
}

#[allow(
    deprecated,
    reason = "workers and clients use ring too, through tonic, and it needs no more than a C compiler"
)]
fn cryptography() -> CryptoProvider {
    tokio_rustls::rustls::crypto::ring::default_provider()
}

/// The authorities in the text of a PEM file.
fn roots_in(authorities: &[u8]) -> Result<RootCertStore, Box<dyn Error>> {
    let mut roots = RootCertStore::empty();
    for certificate in CertificateDer::pem_slice_iter(authorities) {
        roots.add(certificate?)?;
    }
    Ok(roots)
}

/// Each argument is the text of a PEM file. With an `authority`, every caller must have a certificate from it.
fn server_config(
    chain: &[u8],
    key: &[u8],
    authority: Option<&[u8]>,
) -> Result<ServerConfig, Box<dyn std::error::Error>> {
    let provider = Arc::new(cryptography());
    let mut verifier = WebPkiClientVerifier::no_client_auth();
    if let Some(authority) = authority {
        let roots = roots_in(authority)?;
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

pub fn unusable_credentials(error: &dyn Error) -> Failure {
    let cure = "make new ones with `tailnest credentials`";
    Failure::input(format!("the credentials are not usable: {}; {cure}", root_cause(error)))
}
