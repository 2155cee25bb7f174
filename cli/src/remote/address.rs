//! Where the coordinator is, and how to prove ourselves to it.

use std::{error::Error, net::IpAddr, time::Duration};

use tailnest_common::text::shorten;
use tailnest_proto::Bearer;
use tonic::transport::{Channel, Endpoint, Uri};

use crate::{
    credentials::{Credentials, Role, unusable_credentials},
    failure::{Failure, root_cause},
};

/// For connecting, for the answer to a ping, and between pings. tonic has none of these by default.
const TIMEOUT: Duration = Duration::from_secs(10);

const GIVE_CERTIFICATE: &str = "put client.pem and client.key in the --credentials folder";

#[derive(clap::Args)]
pub struct CoordinatorArgs {
    /// The coordinator's address
    #[arg(
        long,
        value_name = "URL",
        env = "TAILNEST_COORDINATOR",
        default_value = "127.0.0.1:7411"
    )]
    coordinator: String,
    #[command(flatten)]
    credentials: Credentials,
}

pub struct Address {
    endpoint: Endpoint,
    pub bearer: Bearer,
    /// Whether it has TLS, and no certificate of its own to show.
    lacks_certificate: bool,
    certificates_expire: Option<i64>,
}

impl CoordinatorArgs {
    pub fn address(&self) -> Result<Address, Failure> {
        let typed = self.coordinator.trim();
        let credentials = &self.credentials;
        let refuse =
            |why: &str| Failure::input(format!("--coordinator `{}` {why}", shorten(typed)));
        let scheme = if credentials.has_tls() { "https" } else { "http" };
        let uri = if typed.contains("://") {
            typed.parse()
        } else {
            format!("{scheme}://{typed}").parse::<Uri>()
        };
        let uri = uri.ok().filter(|uri| {
            uri.host().is_some_and(|host| !host.is_empty())
                && matches!(uri.scheme_str(), Some("http" | "https"))
        });
        let uri = uri
            .ok_or_else(|| refuse("is not an address; write one such as http://127.0.0.1:7411"))?;
        if uri.scheme_str() != Some(scheme) {
            return Err(refuse(
                "does not match the credentials; https goes with --credentials DIR, and http without",
            ));
        }
        let host = uri.host().unwrap_or_default().trim_matches(['[', ']']).to_owned();
        let is_loopback = host.eq_ignore_ascii_case("localhost")
            || host.parse::<IpAddr>().is_ok_and(|address| address.is_loopback());
        if !(is_loopback || credentials.has_tls() || credentials.insecure) {
            return Err(refuse(
                "is not on this machine, so jobs and the token would travel in the clear; add --credentials DIR, or --insecure",
            ));
        }
        let mut endpoint = Endpoint::from(uri)
            .connect_timeout(TIMEOUT)
            .http2_keep_alive_interval(TIMEOUT)
            .keep_alive_timeout(TIMEOUT);
        if let Some(tls) = credentials.client_tls()? {
            let configured = endpoint.tls_config(tls.domain_name(host).timeout(TIMEOUT));
            endpoint = configured.map_err(|error| unusable_credentials(&error))?;
        }
        Ok(Address {
            endpoint,
            bearer: Bearer::new(credentials.token()?.as_deref()),
            lacks_certificate: credentials.has_tls() && !credentials.has_client_certificate(),
            certificates_expire: credentials.expiry(Role::Client),
        })
    }
}

impl Address {
    /// A new connection, made when it is first used.
    pub fn channel(&self) -> Channel {
        self.endpoint.connect_lazy()
    }

    pub fn url(&self) -> String {
        self.endpoint.uri().to_string().trim_end_matches('/').into()
    }

    /// What to say if the certificates are about to expire, or have.
    pub fn certificate_warning(&self) -> Option<String> {
        tailnest_coordinator::certificate_warning(self.certificates_expire?)
    }

    /// What to try if a connection gives no answer. A coordinator that wants a certificate says so only after the
    /// handshake, and that can be lost as it hangs up.
    pub fn cure_for_silence(&self) -> String {
        const CHECK: &str = "check that `tailnest serve` runs there";
        if self.lacks_certificate {
            format!("{CHECK}. If it demands a client certificate, {GIVE_CERTIFICATE}")
        } else if self.url().starts_with("https") {
            CHECK.into()
        } else {
            format!("{CHECK}, and whether it needs --credentials")
        }
    }

    /// The failure for an error of which [`is_certificate_error`] holds.
    pub fn distrusted(&self, error: &dyn Error) -> Failure {
        let cause = root_cause(error);
        let cure = if format!("{error:?} {cause}").contains("CertificateRequired") {
            format!("the coordinator demands a client certificate, so {GIVE_CERTIFICATE}")
        } else if cause.to_lowercase().contains("expired") {
            "make new certificates with `tailnest credentials NEW --renew OLD`, and give them to every machine".into()
        } else {
            "use the coordinator's --credentials, and a name that its certificate has".into()
        };
        Failure::run(format!("TLS with {} failed: {cause}; {cure}", self.url()))
    }
}

/// Whether one side refused the other's certificate, which no retry will mend. The layers between
/// us and rustls keep only its error's text.
pub fn is_certificate_error(error: &dyn Error) -> bool {
    let chain = format!("{error:?} {}", root_cause(error));
    ["InvalidCertificate", "AlertReceived", "invalid peer certificate", "received fatal alert"]
        .iter()
        .any(|sign| chain.contains(sign))
}
