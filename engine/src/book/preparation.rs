//! Shares the work of getting a book ready among workers. Each [step](Step) gives bytes, in parts, and every worker
//! then adopts all the parts in place of doing that work itself.

use std::sync::Arc;

use serde::{Serialize, de::DeserializeOwned};
use tailnest_common::{
    findings::Findings,
    preparation::{MAX_BYTES, Step},
    shard::Part,
};
use tailnest_job::Alone;

use super::{
    BuiltIn, Portfolio,
    probe::{self, Probe, Searched, Sizings},
};
use crate::{factor::Economy, proxy::Fitted};

impl BuiltIn for Portfolio {
    fn economy(&self) -> &Arc<Economy> {
        &self.economy
    }

    fn findings(&self, _: Option<Alone>) -> Findings {
        self.needed_probe().map_or_else(Findings::default, |own| own.findings(self))
    }

    fn prepare(&self, step: Step, part: Part) -> Vec<u8> {
        match step {
            Step::Sizing => encoded(&Sizings::of_part(self, part)),
            Step::Search => encoded(&probe::search(self, part)),
            Step::Findings => Vec::new(),
            Step::Fitting => {
                let members = self.ready(&self.stand_ins_of(part));
                let without_formula =
                    members.iter().filter(|own| own.product().closed_form().is_none());
                let fits = without_formula.map(|own| (own.pick.holding, self.fitted(own)));
                encoded(&Vec::from_iter(fits))
            }
        }
    }

    fn adopt(&self, step: Step, parts: &[&[u8]]) {
        match step {
            Step::Sizing => {
                let parts: Option<Vec<_>> = parts.iter().map(|part| decoded(part)).collect();
                if let Some(sizings) = parts.and_then(|parts| Sizings::joined(self, parts)) {
                    self.sizings.get_or_init(|| sizings);
                }
            }
            Step::Search => {
                let hands: Option<Vec<Searched>> = parts.iter().map(|part| decoded(part)).collect();
                if let Some(hands) = hands {
                    self.probe.get_or_init(|| Probe::after(self, hands));
                }
            }
            Step::Findings => {}
            Step::Fitting => {
                let fits = parts.iter().filter_map(|part| decoded::<Vec<(usize, Fitted)>>(part));
                for (place, mut fit) in
                    fits.flatten().filter(|(place, _)| *place < self.holdings.len())
                {
                    fit.vectors = self.economy.vectors;
                    self.fitted.get_or_init(place, || fit);
                }
            }
        }
    }
}

/// It gives no bytes in place of more than a message holds.
fn encoded(value: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(value).ok().filter(|bytes| bytes.len() <= MAX_BYTES).unwrap_or_default()
}

fn decoded<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    postcard::from_bytes(bytes).ok()
}
