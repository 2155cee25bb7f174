//! Demands the token, in front of every route, so that no new route can forget to.

use axum::{
    Router,
    extract::Request,
    http::{StatusCode, header},
    middleware::{Next, from_fn},
    response::{IntoResponse, Response},
};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::Refusals;

const REFUSAL: &str =
    "the token is missing or wrong; set TAILNEST_TOKEN or --credentials to the coordinator's";

pub fn protect(router: Router, token: Option<&str>, refusals: Refusals) -> Router {
    let Some(token) = token else { return router };
    // Hashes are compared, so that not even the token's length shows in the time taken.
    let expected = Sha256::digest(format!("Bearer {token}"));
    router.layer(from_fn(move |request: Request, next: Next| {
        let refusals = refusals.clone();
        async move {
            let offered = request
                .headers()
                .get(header::AUTHORIZATION)
                .map_or(&[][..], |value| value.as_bytes());
            match bool::from(Sha256::digest(offered).as_slice().ct_eq(expected.as_slice())) {
                true => next.run(request).await,
                false => {
                    refusals.add(
                        request.extensions().get().copied(),
                        if offered.is_empty() { "it has no token" } else { "its token is wrong" },
                    );
                    refuse(&request)
                }
            }
        }
    }))
}

fn refuse(request: &Request) -> Response {
    let content_type = request.headers().get(header::CONTENT_TYPE);
    if content_type.is_some_and(|value| value.as_bytes().starts_with(b"application/grpc")) {
        return tonic::Status::unauthenticated(REFUSAL).into_http();
    }
    (StatusCode::UNAUTHORIZED, [(header::WWW_AUTHENTICATE, "Bearer")], REFUSAL).into_response()
}
