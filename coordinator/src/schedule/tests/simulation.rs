//! The real scheduler, driven in virtual time by a thousand workers and seeded faults.
//!
//! A ledger kept apart from the scheduler checks every action as it comes, and the scheduler's own
//! invariants are checked at every step of the clock.

use std::{cmp::Reverse, collections::BinaryHeap};

use rand::{RngExt, SeedableRng, rngs::SmallRng};
use rayon::prelude::*;

use super::*;

const WORKERS: usize = 1000;
const SHARD_MS: u64 = 1000;
const SILENCE: Duration = Duration::from_secs(3);

#[derive(Clone, Copy)]
struct SimulationPlan {
    step_ms: u64,
    stages: u64,
    shards_per_stage: u64,
    /// Each worker's chance of a fault in each step.
    fault_rate: f64,
    /// The share of workers that are five times slower.
    slow_share: f64,
    /// A shard of job 2 that kills whoever computes it.
    poison: Option<ShardId>,
}

#[derive(Default)]
struct SimulatedMachine {
    slowness: u64,
    /// When its one thread is next free.
    busy_until: u64,
    held: BTreeSet<ShardId>,
    knows: BTreeSet<JobId>,
    frozen_until: u64,
    is_draining: bool,
    /// It fails every shard.
    is_broken: bool,
    /// It answers heartbeats, and no shard.
    is_wedged: bool,
    is_gone: bool,
}

struct World {
    plan: SimulationPlan,
    rng: SmallRng,
    scheduler: Scheduler,
    now: u64,
    /// By worker id. A lost worker is replaced under a new one.
    machines: Vec<SimulatedMachine>,
    finishes: BinaryHeap<Reverse<(u64, WorkerId, ShardId)>>,
    delivered: BTreeSet<ShardId>,
    ended: BTreeMap<JobId, Result<u64, RunError>>,
    leases: u64,
    faults: u64,
}

fn answer(shard: ShardId) -> Vec<f64> {
    vec![(shard.job * 1_000_000 + shard.number) as f64]
}

impl World {
    /// Runs job 1 to its end, and job 2 as well if there is a poison.
    fn run(plan: SimulationPlan, seed: u64) -> Self {
        let mut world = Self {
            plan,
            rng: SmallRng::seed_from_u64(seed),
            scheduler: Scheduler::new(SILENCE, SILENCE),
            now: 0,
            machines: Vec::new(),
            finishes: BinaryHeap::new(),
            delivered: BTreeSet::new(),
            ended: BTreeMap::new(),
            leases: 0,
            faults: 0,
        };
        (0..WORKERS).for_each(|_| world.hire());
        world.scheduler.submit(1, plan.shards_per_stage);
        if plan.poison.is_some() {
            world.scheduler.submit(2, 20);
        }
        world.settle();
        while world.ended.len() < 1 + usize::from(plan.poison.is_some()) {
            world.step();
            world.scheduler.check_invariants();
            assert!(world.now < 300_000, "seed {seed} never ends");
        }
        world
    }

    fn hire(&mut self) {
        let id = self.machines.len() as WorkerId;
        let is_slow = (id % 100) < (100.0 * self.plan.slow_share) as u64;
        self.machines.push(SimulatedMachine {
            slowness: if is_slow { 5 } else { 1 },
            ..SimulatedMachine::default()
        });
        self.scheduler.join(id, "w".into(), 2);
    }

    fn step(&mut self) {
        let end = self.now + self.plan.step_ms;
        while let Some(Reverse((time, worker, shard))) =
            self.finishes.peek().copied().filter(|next| next.0.0 <= end)
        {
            self.finishes.pop();
            self.set_time(time);
            self.finish(worker, shard);
            self.settle();
        }
        self.set_time(end);
        for id in 0..self.machines.len() {
            let machine = &self.machines[id];
            if !machine.is_gone && machine.frozen_until <= end {
                self.scheduler.hear(id as WorkerId);
                if self.rng.random_bool(self.plan.fault_rate) {
                    self.strike(id as WorkerId);
                    self.settle();
                }
            }
        }
        self.scheduler.expire();
        self.settle();
    }

    fn set_time(&mut self, time: u64) {
        self.now = time;
        self.scheduler.advance(Duration::from_millis(time));
    }

    fn finish(&mut self, worker: WorkerId, shard: ShardId) {
        let machine = &mut self.machines[worker as usize];
        if machine.frozen_until > self.now {
            self.finishes.push(Reverse((machine.frozen_until, worker, shard)));
        } else if machine.is_wedged {
        } else if machine.is_broken {
            machine.held.remove(&shard);
            self.scheduler.reject(worker, shard, "broken".into(), true);
        } else if self.plan.poison == Some(shard) {
            self.scheduler.lose(worker, "poisoned");
        } else {
            // Workers that were given up answer too, as they would after a long pause.
            machine.held.remove(&shard);
            self.scheduler.complete(worker, shard, Reply::Packed(answer(shard)));
        }
    }

    fn strike(&mut self, worker: WorkerId) {
        self.faults += 1;
        let machine = &mut self.machines[worker as usize];
        match (self.rng.random_range(0..7), machine.held.first().copied()) {
            (0, _) => machine.frozen_until = self.now + self.rng.random_range(500..8000),
            (1, _) => {
                machine.is_draining = true;
                self.scheduler.drain(worker);
            }
            (2, Some(shard)) => self.scheduler.complete(worker, shard, Reply::Packed(Vec::new())),
            (3, _) => self.scheduler.complete(worker, shard(1, u64::MAX), Reply::Packed(vec![0.0])),
            (4, _) => machine.is_broken = true,
            (5, _) => machine.is_wedged = true,
            _ => self.scheduler.lose(worker, "killed"),
        }
    }

    /// Carries out the scheduler's actions, and holds each against the ledger.
    fn settle(&mut self) {
        loop {
            let actions = self.scheduler.actions();
            if actions.is_empty() {
                return;
            }
            actions.into_iter().for_each(|action| self.act(action));
        }
    }

    fn act(&mut self, action: SchedulerAction) {
        match action {
            SchedulerAction::Define(worker, job) => {
                assert!(self.machines[worker as usize].knows.insert(job))
            }
            SchedulerAction::Lease(worker, shard, _) => {
                let machine = &mut self.machines[worker as usize];
                assert!(
                    !machine.is_gone && !machine.is_draining && machine.knows.contains(&shard.job)
                );
                assert!(
                    machine.held.insert(shard)
                        && machine.held.len() <= 2
                        && !self.delivered.contains(&shard)
                );
                machine.busy_until = machine.busy_until.max(self.now)
                    + machine.slowness
                        * self.rng.random_range(SHARD_MS * 9 / 10..=SHARD_MS * 11 / 10);
                self.finishes.push(Reverse((machine.busy_until, worker, shard)));
                self.leases += 1;
            }
            SchedulerAction::Forget(worker, job) => {
                let machine = &mut self.machines[worker as usize];
                assert!(machine.knows.remove(&job));
                machine.held.retain(|shard| shard.job != job);
            }
            SchedulerAction::Dismiss(worker, ..) => {
                assert!(!std::mem::replace(&mut self.machines[worker as usize].is_gone, true));
                self.hire();
            }
            SchedulerAction::Deliver(shard, values, _) => {
                assert!(
                    values.numbers().eq(answer(shard)) && self.delivered.insert(shard),
                    "each shard comes once, and right"
                );
                if shard.job == 1 {
                    self.advance_job();
                }
            }
            SchedulerAction::SetAside(worker, ..) => {
                assert!(self.machines[worker as usize].is_broken)
            }
            SchedulerAction::Choose(..) => panic!("no job has a model"),
            SchedulerAction::Fail(job, error) => {
                assert!(self.ended.insert(job, Err(error)).is_none())
            }
        }
    }

    /// Starts job 1's next stage, or ends it, once a stage is whole.
    fn advance_job(&mut self) {
        let size = self.plan.shards_per_stage;
        let done = (self.delivered.len() - self.delivered.range(shard(2, 0)..).count()) as u64;
        if done == size * self.plan.stages {
            self.scheduler.end_job(1);
            self.ended.insert(1, Ok(self.now));
        } else if done.is_multiple_of(size) {
            (done..done + size)
                .for_each(|number| self.scheduler.add_shard(shard(1, number), one_value_shard()));
        }
    }
}

#[test]
fn a_thousand_fault_schedules_lose_no_shard_and_blame_only_the_poison() {
    (0..1000).into_par_iter().for_each(|seed| {
        let poison = (seed % 4 == 0).then_some(shard(2, seed % 20));
        let fault_rate = [0.005, 0.01, 0.02][seed as usize % 3];
        let plan = SimulationPlan {
            step_ms: 1000,
            stages: 2,
            shards_per_stage: 200 + 2 * seed,
            fault_rate,
            slow_share: 0.1,
            poison,
        };
        let world = World::run(plan, seed);
        assert!(world.ended[&1].is_ok() && world.faults > 0, "seed {seed}: {:?}", world.ended);
        if let Some(poison) = poison {
            let error = world.ended[&2].clone().unwrap_err().to_string();
            assert!(
                error.starts_with(&format!("the shard of scenarios {} ", poison.number + 1))
                    && error.contains("killed"),
                "{error}"
            );
        }
    });
}

#[test]
fn slow_workers_cost_little_efficiency() {
    let plan = SimulationPlan {
        step_ms: 100,
        stages: 1,
        shards_per_stage: 20_000,
        fault_rate: 0.0,
        slow_share: 0.1,
        poison: None,
    };
    let world = World::run(plan, 1);
    let capacity = WORKERS as f64 * (0.9 + 0.1 / 5.0);
    let efficiency = (plan.shards_per_stage * SHARD_MS) as f64
        / capacity
        / world.ended[&1].clone().unwrap() as f64;
    println!("efficiency {efficiency:.3}, {} leases", world.leases);
    assert!(efficiency >= 0.9, "{efficiency}");
    assert!(world.leases > plan.shards_per_stage, "stragglers were run twice");
}
