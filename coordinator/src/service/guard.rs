//! Demands a token with the right to a route, in front of every route, so that no new route can forget to.

use std::sync::Arc;

use axum::{
    Router,
    extract::Request,
    http::{HeaderValue, Method, StatusCode, header},
    middleware::{Next, from_fn},
    response::{AppendHeaders, IntoResponse, Response},
};
use base64::{Engine, prelude::BASE64_STANDARD};
use tailnest_proto::Right;
use tonic::Status;

use super::{Refusals, callers::Tokens};

const REFUSAL: &str = "the token is missing or wrong, or was revoked; give one that the coordinator knows, in TAILNEST_TOKEN or --credentials";

/// The second makes a browser ask for the token.
const CHALLENGES: [&str; 2] =
    ["Bearer", r#"Basic realm="tailnest: give your token as the password""#];

/// Each route that it lets through finds its [`Caller`](super::callers::Caller) among the request's extensions.
pub fn protect(router: Router, tokens: Arc<Tokens>, refusals: Refusals) -> Router {
    router.layer(from_fn(move |mut request: Request, next: Next| {
        let tokens = tokens.clone();
        let refusals = refusals.clone();
        async move {
            let peer = request.extensions().get().copied();
            let secret = secret_of(&request);
            let Some(caller) = tokens.caller(&secret) else {
                // A browser always asks once without one.
                if !(secret.is_empty() && is_from_browser(&request)) {
                    refusals.add(
                        peer,
                        if secret.is_empty() { "it has no token" } else { "its token is wrong" },
                    );
                }
                return unknown_caller(&request);
            };
            let rights = rights_to(request.uri().path());
            if !rights.iter().any(|right| caller.may(*right)) {
                let cause = format!("the token `{}` may not {}", caller.name, rights[0].word());
                refusals.add(peer, &cause);
                return without_right(
                    &request,
                    format!("{cause}; ask an administrator for one that may"),
                );
            }
            request.extensions_mut().insert(caller);
            next.run(request).await
        }
    }))
}

/// Any one of these opens a route. One that is not listed is for administrators.
fn rights_to(path: &str) -> &'static [Right] {
    match path.strip_prefix("/tailnest.v1.Coordinator/").unwrap_or(path) {
        "Work" => &[Right::Work],
        "GetInput" => &[Right::Watch, Right::Work],
        "Submit" | "MissingInputs" | "PutInput" | "Cancel" => &[Right::Submit],
        "List" | "Watch" | "Fetch" | "GetJob" => &[Right::Watch],
        "/" | "/status.js" | "/status.css" | "/favicon.ico" | "/metrics" => &[Right::Watch],
        _ if path.starts_with("/jobs/") => &[Right::Watch],
        _ if path.starts_with("/grpc.health.") || path.starts_with("/grpc.reflection.") => {
            &Right::ALL
        }
        _ => &[Right::Administer],
    }
}

/// A browser sends a password again by itself, even for another site's form. So a password opens only what reads.
fn secret_of(request: &Request) -> Vec<u8> {
    let offered =
        request.headers().get(header::AUTHORIZATION).map_or(&[][..], |own| own.as_bytes());
    let password = || {
        let encoded = offered
            .strip_prefix(b"Basic ")
            .filter(|_| request.method() == Method::GET && !is_grpc(request))?;
        let both = BASE64_STANDARD
            .decode(encoded)
            .ok()
            .filter(|_| !request.uri().path().starts_with("/tailnest."))?;
        Some(both[both.iter().position(|byte| *byte == b':')? + 1..].to_vec())
    };
    offered.strip_prefix(b"Bearer ").map(Vec::from).or_else(password).unwrap_or_default()
}

fn is_grpc(request: &Request) -> bool {
    let content_type = request.headers().get(header::CONTENT_TYPE);
    content_type.is_some_and(|value| value.as_bytes().starts_with(b"application/grpc"))
}

fn is_from_browser(request: &Request) -> bool {
    let headers = request.headers();
    let wants_page = |value: &HeaderValue| value.as_bytes().starts_with(b"text/html");
    let is_for_page = headers.contains_key("sec-fetch-dest");
    !is_grpc(request) && (is_for_page || headers.get(header::ACCEPT).is_some_and(wants_page))
}

fn unknown_caller(request: &Request) -> Response {
    if is_grpc(request) {
        return Status::unauthenticated(REFUSAL).into_http();
    }
    let challenges = AppendHeaders(CHALLENGES.map(|own| (header::WWW_AUTHENTICATE, own)));
    (StatusCode::UNAUTHORIZED, challenges, REFUSAL).into_response()
}

fn without_right(request: &Request, message: String) -> Response {
    match is_grpc(request) {
        true => Status::permission_denied(message).into_http(),
        false => (StatusCode::FORBIDDEN, message).into_response(),
    }
}
