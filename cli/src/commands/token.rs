//! `tailnest token`.

use serde_json::{Value, json};
use tailnest_common::text::{in_utc, printable, shorten};
use tailnest_proto::{Right, Token};

use super::ClientArgs;
use crate::{failure::Failure, terminal};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Make a token, and print its secret. That cannot be had again
    Add {
        /// Whose it is. Jobs and the audit show this name
        name: String,
        /// What it may do: watch, submit, work or administer. Give several with commas between them
        #[arg(long, value_name = "RIGHT", required = true, value_delimiter = ',', value_parser = parse_right)]
        may: Vec<Right>,
        #[command(flatten)]
        client: ClientArgs,
    },
    /// Show the named tokens and their rights
    List {
        #[command(flatten)]
        client: ClientArgs,
    },
    /// Remove a token, and cut off any worker that has it. Its jobs run on
    Revoke {
        /// The token's name
        name: String,
        #[command(flatten)]
        client: ClientArgs,
    },
}

fn parse_right(text: &str) -> Result<Right, &'static str> {
    let is_named = |right: &Right| right.word().eq_ignore_ascii_case(text.trim());
    Right::ALL.into_iter().find(is_named).ok_or("the rights are watch, submit, work and administer")
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let (client, json, text) = match &args.action {
        Action::Add { name, may, client } => {
            let rights = may.iter().map(|right| (*right).into()).collect();
            let token = client.connect()?.add_token(&Token {
                name: name.clone(),
                rights,
                ..Token::default()
            })?;
            let mut json = described(&token);
            json["secret"] = token.secret.as_str().into();
            (client, json, format!("{}\n", printable(&token.secret)))
        }
        Action::List { client } => {
            let tokens = client.connect()?.tokens()?;
            (
                client,
                json!({ "format": 1, "tokens": Vec::from_iter(tokens.iter().map(described)) }),
                listed(&tokens),
            )
        }
        Action::Revoke { name, client } => {
            let token = client.connect()?.revoke_token(name)?;
            (client, described(&token), format!("Revoked `{}`.\n", shorten(&token.name)))
        }
    };
    terminal::print(&if client.json { format!("{json:#}\n") } else { text })
}

fn rights_of(token: &Token) -> Vec<&'static str> {
    token.rights().map(Right::word).collect()
}

fn described(token: &Token) -> Value {
    json!({ "format": 1, "name": token.name, "may": rights_of(token), "made_unix": token.made_unix })
}

fn listed(tokens: &[Token]) -> String {
    if tokens.is_empty() {
        return "The coordinator has no named tokens.\n".into();
    }
    let row = |token: &Token| {
        [printable(&token.name), rights_of(token).join(", "), in_utc(token.made_unix)]
    };
    terminal::listing(["name", "may", "made"], tokens.iter().map(row))
}
