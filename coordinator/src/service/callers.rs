//! Who is calling, and what each may do. The token that the coordinator was started with may do everything. Named
//! tokens are made and revoked while it runs.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use subtle::ConstantTimeEq;
use tailnest_common::{
    hash::{hexadecimal, sha256},
    text::{shorten, suggest},
};
use tailnest_proto::{Right, Token};
use tokio::sync::watch;
use tonic::Status;

use crate::store::{Store, StoreError, StoredToken, unix_time};

/// The name of the token that the coordinator was started with.
const SHARED: &str = "shared";

/// The name of every caller, if it was started with none.
const ANYONE: &str = "anyone";

/// The name under which it records what it does by itself.
pub const COORDINATOR: &str = "coordinator";

const LONGEST_NAME: usize = 64;
const MOST_TOKENS: usize = 10_000;

#[derive(Debug, thiserror::Error)]
#[error("the system gave no random bytes: {0}")]
pub struct NoRandomBytes(getrandom::Error);

/// The secret of a new token, shared or named.
pub fn new_secret() -> Result<String, NoRandomBytes> {
    let mut secret = [0; 32];
    getrandom::fill(&mut secret).map_err(NoRandomBytes)?;
    Ok(hexadecimal(&secret))
}

/// Somebody who has been let in.
#[derive(Clone)]
pub struct Caller {
    pub name: Arc<str>,
    rights: Vec<Right>,
    /// It is closed when a named token is revoked.
    validity: Option<watch::Receiver<()>>,
}

impl Caller {
    fn with_every_right(name: &str) -> Self {
        Self { name: name.into(), rights: vec![Right::Administer], validity: None }
    }

    /// The caller of a coordinator that has no token.
    pub fn anyone() -> Self {
        Self::with_every_right(ANYONE)
    }

    pub fn may(&self, wanted: Right) -> bool {
        let covers = |own: &Right| match own {
            Right::Administer => true,
            Right::Submit => matches!(wanted, Right::Submit | Right::Watch),
            _ => *own == wanted,
        };
        self.rights.iter().any(covers)
    }

    /// Resolves if its token is revoked.
    pub async fn revoked(&mut self) {
        match &mut self.validity {
            Some(validity) => drop(validity.changed().await),
            None => std::future::pending().await,
        }
    }
}

/// All the tokens of a coordinator.
pub struct Tokens {
    /// The hash of the one that it was started with.
    shared: Option<String>,
    store: Arc<Store>,
    /// By the hashes of their secrets.
    named: Mutex<BTreeMap<String, Named>>,
    /// Held while one is added or revoked. Callers never wait for the disk.
    changing: Mutex<()>,
}

struct Named {
    stored: StoredToken,
    validity: watch::Sender<()>,
}

impl Tokens {
    pub fn open(shared: Option<&str>, store: Arc<Store>) -> Result<Self, StoreError> {
        let named =
            store.tokens()?.into_iter().map(|stored| (stored.sha256.clone(), Named::new(stored)));
        Ok(Self {
            shared: shared.map(|secret| sha256(secret.as_bytes())),
            named: Mutex::new(named.collect()),
            store,
            changing: Mutex::default(),
        })
    }

    /// Whose secret this is. Only hashes are compared, so the time taken says nothing of any secret.
    pub fn caller(&self, secret: &[u8]) -> Option<Caller> {
        let Some(shared) = &self.shared else { return Some(Caller::anyone()) };
        let hash = sha256(secret);
        if hash.as_bytes().ct_eq(shared.as_bytes()).into() {
            return Some(Caller::with_every_right(SHARED));
        }
        self.named().get(&hash).map(|Named { stored, validity }| Caller {
            name: stored.name.as_str().into(),
            rights: stored.rights.clone(),
            validity: Some(validity.subscribe()),
        })
    }

    /// In the order of their names.
    pub fn list(&self) -> Vec<Token> {
        let mut all = Vec::from_iter(self.named().values().map(Named::shown));
        all.sort_by(|first, second| first.name.cmp(&second.name));
        all
    }

    /// Makes a token, and returns it with its secret.
    pub fn add(&self, wanted: &Token) -> Result<Token, Status> {
        let _changing = self.changing.lock().unwrap_or_else(PoisonError::into_inner);
        self.check_new(wanted)?;
        let secret = new_secret().map_err(|error| Status::resource_exhausted(error.to_string()))?;
        let named = Named::new(StoredToken {
            name: wanted.name.clone(),
            sha256: sha256(secret.as_bytes()),
            rights: Right::ALL
                .into_iter()
                .filter(|right| wanted.rights().any(|own| own == *right))
                .collect(),
            made: unix_time(),
        });
        self.store.add_token(&named.stored)?;
        let token = Token { secret, ..named.shown() };
        self.named().insert(named.stored.sha256.clone(), named);
        Ok(token)
    }

    fn check_new(&self, wanted: &Token) -> Result<(), Status> {
        let name = &wanted.name;
        let is_plain = |own: char| own.is_ascii_alphanumeric() || "._-@".contains(own);
        let is_taken = |own: &str| own.eq_ignore_ascii_case(name);
        let known = self.list();
        let problem = if self.shared.is_none() {
            "this coordinator lets everyone in, so a token would mean nothing; start it with --credentials or TAILNEST_TOKEN".into()
        } else if !(1..=LONGEST_NAME).contains(&name.len()) || !name.chars().all(is_plain) {
            format!(
                "`{}` cannot name a token; use up to {LONGEST_NAME} ASCII letters, digits and the signs . _ - @",
                shorten(name)
            )
        } else if [SHARED, ANYONE, COORDINATOR].into_iter().any(is_taken) {
            format!("the name `{name}` is the coordinator's own; choose another")
        } else if known.iter().any(|own| is_taken(&own.name)) {
            format!(
                "there is a token named `{name}` already; revoke it first, or choose another name"
            )
        } else if wanted.rights().all(|right| right == Right::Unspecified) {
            "a token needs at least one right".into()
        } else if known.len() >= MOST_TOKENS {
            format!("the coordinator holds its limit of {MOST_TOKENS} tokens; revoke some")
        } else {
            return Ok(());
        };
        Err(Status::invalid_argument(problem))
    }

    /// Removes a token. Whatever is open under it then ends.
    pub fn revoke(&self, name: &str) -> Result<Token, Status> {
        let _changing = self.changing.lock().unwrap_or_else(PoisonError::into_inner);
        let known = self.list();
        let Some(token) = known.iter().find(|own| own.name.eq_ignore_ascii_case(name)) else {
            let cure = match name {
                SHARED => "to replace the shared token, start the coordinator with another".into(),
                _ if known.is_empty() => "there are no named tokens".into(),
                _ => suggest(name, &Vec::from_iter(known.iter().map(|own| own.name.as_str()))),
            };
            return Err(Status::not_found(format!(
                "there is no token named `{}` to revoke; {cure}",
                shorten(name)
            )));
        };
        self.store.remove_token(&token.name)?;
        self.named().retain(|_, own| own.stored.name != token.name);
        Ok(token.clone())
    }

    fn named(&self) -> MutexGuard<'_, BTreeMap<String, Named>> {
        self.named.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Named {
    fn new(stored: StoredToken) -> Self {
        Self { stored, validity: watch::Sender::new(()) }
    }

    fn shown(&self) -> Token {
        Token {
            name: self.stored.name.clone(),
            rights: self.stored.rights.iter().map(|right| (*right).into()).collect(),
            secret: String::new(),
            made_unix: self.stored.made,
        }
    }
}
