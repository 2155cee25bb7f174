//! Plays a recording on a cluster in virtual time. The stages are cut, and their shards leased, by tailnest's own code.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, HashMap, VecDeque},
    sync::Arc,
    time::Duration,
};

use tailnest_common::{
    shard::{Draws, Shard, Task},
    values::Reply,
};
use tailnest_coordinator::{
    schedule::{JobNeeds, Scheduler, SchedulerAction, ShardId},
    stage::{Cut, first, split},
};

use crate::record::{Event, Loading, Recording, Timed, work_of};

/// How often the scheduler looks for stragglers, in seconds.
const TICK: f64 = 0.1;

/// Workers of one size round a coordinator. That has a core for each case that runs, one for its
/// store and one for its network.
#[derive(Clone, Copy)]
pub struct Cluster {
    pub workers: u32,
    pub threads: u32,
    pub network: Network,
}

/// What it costs to pass work about.
#[derive(Clone, Copy)]
pub struct Network {
    /// The seconds for a message to go one way.
    pub latency: f64,
    /// The coordinator's link, each way.
    pub bytes_a_second: f64,
    /// The seconds of the coordinator's network threads to lease a shard and to take in its result.
    pub to_lease: f64,
    /// The seconds of the job's thread to keep a result on disk, and the rate at which it keeps the bytes.
    pub to_store: f64,
    pub stored_a_second: f64,
}

/// A step or a stage, which starts when those that it `follows` have ended.
struct Node<'a> {
    event: Option<&'a Event>,
    follows: Vec<usize>,
}

/// Something that one job at a time uses, in the order of their coming.
#[derive(Default)]
struct Queue {
    free_at: f64,
}

#[derive(Default)]
struct Worker {
    busy_threads: u32,
    waiting: VecDeque<u64>,
    /// When it has read the book, and when it has warmed up for each stage.
    loaded_at: Option<f64>,
    warm_at: HashMap<usize, f64>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Happening {
    NodeEnds(usize),
    LeaseArrives { worker: usize, shard: u64 },
    ShardEnds { worker: usize, shard: u64 },
    ResultArrives { worker: usize, shard: u64 },
    Tick,
}

/// A shard's stage, its seconds, and its share of what the stage gives the coordinator.
#[derive(Clone, Copy)]
struct Work {
    node: usize,
    seconds: f64,
    share: f64,
}

struct Playing<'a> {
    cluster: Cluster,
    loading: Loading,
    nodes: Vec<Node<'a>>,
    /// For each node: the nodes, and then the shards, that it still waits for.
    awaited: Vec<usize>,
    scheduler: Scheduler,
    shards: HashMap<u64, Work>,
    workers: Vec<Worker>,
    /// By nanoseconds.
    agenda: BinaryHeap<Reverse<(u64, Happening)>>,
    now: f64,
    link: Queue,
    intake: Queue,
    store: Queue,
    /// Each stage's own thread.
    merging: HashMap<usize, Queue>,
}

impl Queue {
    /// When a job that comes now is done.
    fn serve(&mut self, now: f64, seconds: f64) -> f64 {
        self.free_at = self.free_at.max(now) + seconds;
        self.free_at
    }
}

/// Adds the nodes of some events, and returns the last.
fn add_nodes<'a>(nodes: &mut Vec<Node<'a>>, events: &'a [Event], mut follows: Vec<usize>) -> usize {
    for event in events {
        if let Event::Fork { lanes, tasks } = event {
            let mut ends = Vec::<usize>::new();
            for task in tasks {
                let lane = ends.len().checked_sub(*lanes).map(|earlier| ends[earlier]);
                ends.push(add_nodes(nodes, task, follows.iter().copied().chain(lane).collect()));
            }
            follows.extend(ends);
        } else {
            nodes.push(Node { event: Some(event), follows });
            follows = vec![nodes.len() - 1];
        }
    }
    nodes.push(Node { event: None, follows });
    nodes.len() - 1
}

impl Cluster {
    /// The seconds from a job's submission to its result.
    pub fn play(self, recording: &Recording) -> f64 {
        let mut nodes = Vec::new();
        let last = add_nodes(&mut nodes, &recording.events, Vec::new());
        let mut scheduler = Scheduler::new(Duration::MAX, Duration::MAX);
        scheduler.add_job(1, JobNeeds::default());
        (0..self.workers)
            .for_each(|worker| scheduler.join(worker.into(), "".into(), self.threads + 1));
        let mut playing = Playing {
            cluster: self,
            loading: recording.loading,
            awaited: nodes.iter().map(|node| node.follows.len()).collect(),
            nodes,
            scheduler,
            shards: HashMap::new(),
            workers: (0..self.workers).map(|_| Worker::default()).collect(),
            agenda: BinaryHeap::new(),
            now: 0.0,
            link: Queue::default(),
            intake: Queue::default(),
            store: Queue::default(),
            merging: HashMap::new(),
        };
        playing.start(0);
        playing.plan(0.0, Happening::Tick);
        while let Some(Reverse((nanoseconds, happening))) = playing.agenda.pop() {
            playing.now = nanoseconds as f64 / 1e9;
            if happening == Happening::NodeEnds(last) {
                break;
            }
            playing.scheduler.advance(Duration::from_nanos(nanoseconds));
            playing.handle(happening);
            playing.scheduler.actions().into_iter().for_each(|action| playing.act(action));
        }
        playing.now
    }
}

impl<'a> Playing<'a> {
    fn plan(&mut self, time: f64, happening: Happening) {
        self.agenda.push(Reverse(((time * 1e9) as u64, happening)));
    }

    fn stage_at(&self, node: usize) -> Option<&'a Timed> {
        if let Some(Event::Stage(timed)) = self.nodes[node].event { Some(timed) } else { None }
    }

    fn start(&mut self, node: usize) {
        let Some(timed) = self.stage_at(node) else {
            let seconds = if let Some(Event::Step { seconds, .. }) = self.nodes[node].event {
                *seconds
            } else {
                0.0
            };
            return self.plan(self.now + seconds, Happening::NodeEnds(node));
        };
        let stage = &timed.stage;
        let cut = Cut { size: None, cores: self.scheduler.cores() };
        let works = Vec::from_iter(split(stage, cut).map(|shard| work_of(stage, &shard)));
        let total: f64 = works.iter().sum();
        let stand_in = Arc::new(Shard::new(Task::Formula, Draws::default(), first(1, 0)));
        for (work, seconds) in works.iter().zip(seconds_of(&works, &timed.shards)) {
            let number = ShardId::number_for(stage.draws.case, self.shards.len() as u64);
            self.shards.insert(number, Work { node, seconds, share: work / total });
            self.scheduler.add_shard(ShardId { job: 1, number }, stand_in.clone());
        }
        self.awaited[node] = works.len();
    }

    fn handle(&mut self, happening: Happening) {
        let network = self.cluster.network;
        match happening {
            Happening::Tick => self.plan(self.now + TICK, Happening::Tick),
            Happening::NodeEnds(ended) => {
                for node in ended + 1..self.nodes.len() {
                    let links =
                        self.nodes[node].follows.iter().filter(|own| **own == ended).count();
                    self.awaited[node] -= links;
                    if links > 0 && self.awaited[node] == 0 {
                        self.start(node);
                    }
                }
            }
            Happening::LeaseArrives { worker, shard } => {
                self.workers[worker].waiting.push_back(shard);
                self.begin_next(worker);
            }
            Happening::ShardEnds { worker, shard } => {
                self.workers[worker].busy_threads -= 1;
                self.begin_next(worker);
                let handling = network.to_lease + self.bytes_of(shard) / network.bytes_a_second;
                let heard = self.intake.serve(self.now + network.latency, handling);
                self.plan(heard, Happening::ResultArrives { worker, shard });
            }
            Happening::ResultArrives { worker, shard } => {
                self.scheduler.complete(
                    worker as u64,
                    ShardId { job: 1, number: shard },
                    Reply::Packed(vec![0.0]),
                );
            }
        }
    }

    fn act(&mut self, action: SchedulerAction) {
        let network = self.cluster.network;
        match action {
            SchedulerAction::Lease(worker, ShardId { number, .. }, _) => {
                self.plan(
                    self.now + network.latency,
                    Happening::LeaseArrives { worker: worker as usize, shard: number },
                );
            }
            SchedulerAction::Deliver(ShardId { number, .. }, ..) => {
                let Work { node, share, .. } = self.shards[&number];
                let storing = network.to_store + self.bytes_of(number) / network.stored_a_second;
                let kept = self.store.serve(self.now, storing);
                let merging = self.stage_at(node).map_or(0.0, |timed| share * timed.merging);
                let merged = self.merging.entry(node).or_default().serve(kept, merging);
                self.awaited[node] -= 1;
                if self.awaited[node] == 0 {
                    self.plan(merged, Happening::NodeEnds(node));
                }
            }
            _ => {}
        }
    }

    fn bytes_of(&self, shard: u64) -> f64 {
        let Work { node, share, .. } = self.shards[&shard];
        self.stage_at(node).map_or(0.0, |timed| share * timed.bytes as f64)
    }

    /// Gives a shard to a worker's free thread, if it has both.
    fn begin_next(&mut self, worker: usize) {
        let own = &mut self.workers[worker];
        let Some(shard) = own.waiting.pop_front_if(|_| own.busy_threads < self.cluster.threads)
        else {
            return;
        };
        own.busy_threads += 1;
        let Work { node, seconds, .. } = self.shards[&shard];
        let end = self.ready_at(worker, node) + seconds;
        self.plan(end, Happening::ShardEnds { worker, shard });
    }

    /// A worker first reads the book, and warms up for this stage and for the earlier ones of its case and of the job's
    /// own. One thread does that, and any other that needs it waits.
    fn ready_at(&mut self, worker: usize, node: usize) -> f64 {
        let Cluster { threads, network, .. } = self.cluster;
        let now = self.now;
        if let Some(time) = self.workers[worker].warm_at.get(&node) {
            return time.max(now);
        }
        let case_of = |timed: &Timed| timed.stage.draws.case;
        let case = self.stage_at(node).map_or(0, case_of);
        let has_begun = |own: usize| own == node || self.awaited[own] == 0;
        let earlier = (0..=node)
            .filter(|own| has_begun(*own))
            .filter_map(|own| Some((own, self.stage_at(own)?)));
        let needed =
            Vec::from_iter(earlier.filter(|(_, timed)| [0, case].contains(&case_of(timed))));

        let Loading { serial, shared, chunks, bytes } = self.loading;
        let mut fetch = |bytes: u64| match bytes {
            0 => 0.0,
            _ => {
                self.link.serve(now, bytes as f64 / network.bytes_a_second) + 2.0 * network.latency
            }
        };
        let own = &mut self.workers[worker];
        let reading = serial + shared * chunks.div_ceil(threads as usize) as f64 / chunks as f64;
        let mut ready =
            own.loaded_at.get_or_insert_with(|| fetch(bytes).max(now) + reading).max(now);
        for (node, timed) in needed {
            let warm = own
                .warm_at
                .entry(node)
                .or_insert_with(|| fetch(timed.fetched).max(ready) + timed.warm_up);
            ready = ready.max(*warm);
        }
        ready
    }
}

/// The seconds of shards with these `works`. Each takes those of the `timed` shards that cover its stretch of the stage.
fn seconds_of(works: &[f64], timed: &[[f64; 2]]) -> Vec<f64> {
    let scale = timed.iter().map(|[work, _]| work).sum::<f64>() / works.iter().sum::<f64>();
    let mut timed = timed.iter().copied();
    let mut left = [0.0; 2];
    let take = |work: &f64| {
        let mut wanted = scale * work;
        let mut seconds = 0.0;
        while wanted >= left[0] {
            wanted -= left[0];
            seconds += std::mem::take(&mut left)[1];
            let Some(next) = timed.next() else { return seconds };
            left = next;
        }
        let part = left[1] * wanted / left[0];
        left = [left[0] - wanted, left[1] - part];
        seconds + part
    };
    works.iter().map(take).collect()
}
