//! What a book holds, and the getting ready of some of it.

use std::sync::OnceLock;

use tailnest_common::{parallel, shard::Part};

use super::{Portfolio, probe::Stakes};
use crate::{
    product::{Europeans, LifeFund, Product, Projection, Proxy, Written},
    proxy::Fitted,
};

/// The holdings that are got ready at once. Each such group makes the same paths again, which costs little beside it
/// and bounds the memory.
pub const READY_TOGETHER: usize = 1024;

pub struct Holding {
    pub held: Held,
    pub segment: usize,
    /// Holdings of one product have the same number.
    pub kind: u16,
    /// The money that is at stake, however unlikely its loss.
    pub size: f32,
    /// Only a few of a large book's holdings ever need a proxy.
    fitted: OnceLock<Box<Fitted>>,
}

pub enum Held {
    Contract(Box<Written>),
    Europeans(Box<Europeans>),
    LifeFund(Box<LifeFund>),
}

/// A holding, by its place, that stands for `weight` like it.
#[derive(Debug, Clone, Copy)]
pub struct Pick {
    pub holding: usize,
    pub weight: f64,
}

/// The same, ready to run.
pub struct Member<'a> {
    pub pick: Pick,
    pub segment: usize,
    product: Ready<'a>,
}

enum Ready<'a> {
    Projection(Projection<'a>),
    Always(&'a dyn Product),
}

impl Holding {
    pub fn new(held: Held, segment: usize) -> Self {
        Self { held, segment, kind: 0, size: 0.0, fitted: OnceLock::new() }
    }

    pub fn of_kind(self, kind: u16, size: f32) -> Self {
        Self { kind, size, ..self }
    }

    pub fn written(&self) -> Option<&Written> {
        if let Held::Contract(written) = &self.held { Some(written) } else { None }
    }

    pub fn last_step(&self) -> usize {
        match &self.held {
            Held::Contract(written) => written.last_step,
            Held::Europeans(options) => options.last_step(),
            Held::LifeFund(fund) => fund.last_step(),
        }
    }
}

impl Member<'_> {
    pub fn product(&self) -> &dyn Product {
        match &self.product {
            Ready::Projection(projection) => projection,
            Ready::Always(product) => *product,
        }
    }
}

impl Portfolio {
    /// The holdings of a part, each for itself.
    pub(super) fn picks(&self, part: Part) -> Vec<Pick> {
        let places = (part.index as usize..self.holdings.len()).step_by(part.count as usize);
        places.map(|holding| Pick { holding, weight: 1.0 }).collect()
    }

    pub(super) fn ready(&self, picks: &[Pick]) -> Vec<Member<'_>> {
        let contracts =
            Vec::from_iter(picks.iter().filter_map(|pick| self.holdings[pick.holding].written()));
        let mut schedules = self.rules.schedules(&contracts).into_iter();
        let member = |pick: &Pick| {
            let holding = &self.holdings[pick.holding];
            let product = match &holding.held {
                Held::Contract(written) => Ready::Projection(Projection {
                    book: &self.rules,
                    written,
                    schedule: schedules.next()?,
                    exposures: None,
                }),
                Held::Europeans(options) => Ready::Always(&**options),
                Held::LifeFund(fund) => Ready::Always(&**fund),
            };
            Some(Member { pick: *pick, segment: holding.segment, product })
        };
        picks.iter().filter_map(member).collect()
    }

    /// The same for a sample with a leakage. An option's is weighted by about its delta, which its proxy knows.
    pub(super) fn ready_to_sample(&self, picks: &[Pick]) -> Vec<Member<'_>> {
        let mut members = self.ready(picks);
        for member in members.iter_mut().filter(|_| self.weights_leakage_by_proxy) {
            if let Ready::Projection(_) = member.product {
                let exposures = &self.fitted(member).exposures;
                if let Ready::Projection(projection) = &mut member.product {
                    projection.exposures = Some(exposures);
                }
            }
        }
        members
    }

    /// The assets that a member depends on. A life fund does not say, and has them all.
    pub(super) fn assets_of(&self, member: &Member) -> Vec<usize> {
        let all = || (0..self.economy.assets()).collect();
        member.product().hedged().map_or_else(all, |hedged| hedged.assets())
    }

    /// The directions that wake a member, if it is dormant.
    pub(super) fn dormancy(&self, member: &Member) -> Option<&Stakes> {
        self.needed_probe()?.dormant.get(&member.pick.holding)
    }

    pub(super) fn proxy_of<'a>(&'a self, member: &'a Member) -> &'a dyn Proxy {
        member.product().closed_form().unwrap_or_else(|| self.fitted(member))
    }

    fn fitted(&self, member: &Member) -> &Fitted {
        let fit = || {
            let own = self.dormancy(member).and_then(|stakes| self.make_trials(stakes).ok());
            let trials = own.as_ref().unwrap_or_else(|| self.trials());
            Box::new(Fitted::new(member.product(), trials, &self.economy, member.pick.holding))
        };
        self.holdings[member.pick.holding].fitted.get_or_init(fit)
    }

    /// Fits the proxies of some holdings on all the threads, and has them keep their schedules.
    pub(super) fn fit_proxies(&self, picks: &[Pick]) {
        if !self.is_small && picks.len() <= READY_TOGETHER {
            self.rules.keep_schedules(&Vec::from_iter(
                picks.iter().filter_map(|pick| self.holdings[pick.holding].written()),
            ));
        }
        // The probe uses all the threads, so it must not wait until one of these asks for it.
        self.needed_probe();
        // The long and the short are mixed, so that the threads finish together.
        let threads = rayon::current_num_threads();
        parallel::map(&Vec::from_iter(0..threads), threads, |thread| {
            for pick in picks.iter().skip(*thread).step_by(threads) {
                self.ready(&[*pick]).iter().for_each(|member| _ = self.proxy_of(member));
            }
        });
    }
}
