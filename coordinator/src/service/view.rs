//! What the status page and the metrics look at.

use std::sync::Arc;

use tailnest_common::text::{counted, in_utc};

use super::{Access, queue::Queue};
use crate::{Dispatcher, store::unix_time};

const DAY: i64 = 86_400;

/// A certificate is warned of for this long before it expires.
const NOTICE: i64 = 30 * DAY;

#[derive(Clone)]
pub struct View {
    pub dispatcher: Dispatcher,
    pub queue: Arc<Queue>,
    pub access: Access,
}

/// What to say of certificates that expire at a time, if that is soon or past.
pub fn certificate_warning(expires: i64) -> Option<String> {
    let left = expires.saturating_sub(unix_time());
    let when = match left {
        ..=0 => "have expired".into(),
        1..DAY => "expire within a day".into(),
        DAY..=NOTICE => format!("expire in {}", counted((left / DAY) as u64, "day", "days")),
        _ => return None,
    };
    Some(format!(
        "the cluster's certificates {when}, at {}; make new ones with `tailnest credentials NEW --renew OLD`",
        in_utc(expires)
    ))
}
