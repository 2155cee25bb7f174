//! Drawing a few of a book's policies, and cutting a book into parts.

use std::sync::Arc;

use tailnest_common::{
    inputs::{Chunks, WithPublished, publish},
    preparation::{self, Prepared, Step},
    shard::{Draws, Labels, Part, Shard},
    values::{Table, Values},
};

use super::{products::DECREMENTS, *};
use crate::{Engine, Resources, Vectors};

/// More policies than a proxy follows, of very different sizes, with one giant and one rare product.
fn uneven_book(economy: &str, loss: &str) -> Job {
    book_of_terms(economy, loss, 1)
}

/// Its terms are from 6 to 18 of these months.
fn book_of_terms(economy: &str, loss: &str, months: usize) -> Job {
    let policy = |index: usize| {
        let fund = if index == 7 { 4e5 } else { 100.0 * libm::pow(1.6, (index % 11) as f64) };
        let guarantee = fund * (0.6 + 0.1 * (index % 9) as f64);
        let term = months * (6 + index % 13);
        let product = match index {
            40 if months == 1 => "'gmdb', ratchet_every = '1m'",
            _ if index.is_multiple_of(3) => "'gmwb', monthly_withdrawal = 0.06",
            _ => "'gmmb'",
        };
        format!(
            "{{ product = {product}, asset = 'index', fund = {fund}, guarantee = {guarantee}, term = '{term}m', fee = 0.02, age = 61 }}"
        )
    };
    let policies = Vec::from_iter((0..200).map(policy)).join(",");
    // The table of mortality is only for short terms.
    let decrements = if months == 1 { DECREMENTS } else { "lapse.rates = [0.3]" };
    let book = format!(
        "kind = 'annuities'\n{loss}\n{decrements}\npolicies = [{policies}]\n[measures]\nby = 'product'"
    );
    Job::parse(&job(economy, &book).text().replace("[method]", "[method]\nsample_policies = true"))
        .unwrap()
}

const SHORT_LOSSES: [&str; 4] = ["", HEDGED, "horizon = '8m'", "horizon = '4m'\nhedge = 'delta'"];

fn labelled(job: &Job, shard: Shard, policies: u16) -> Shard {
    let is_from_today = shard.draws.purpose == Purpose::Today;
    let tests = job
        .model
        .martingale_tests
        .iter()
        .filter(|_| is_from_today)
        .map(|test| test.label())
        .collect();
    let labels =
        Arc::new(Labels { segments: job.model.segments.clone(), tests, ..Labels::default() });
    Shard { draws: Draws { policies, ..shard.draws }, labels, ..shard }
}

fn values(shard: &Shard, table: &Table) -> Vec<Values> {
    let mut all = Vec::new();
    table.read(shard, |_, values| all.push(values.with_moments()));
    all
}

#[test]
fn drawn_policies_give_the_whole_books_loss_and_its_segments_without_bias() {
    for (economy, loss) in [TWO_REGIMES, HULL_WHITE]
        .into_iter()
        .flat_map(|economy| SHORT_LOSSES.map(|loss| (economy, loss)))
    {
        let job = uneven_book(economy, loss);
        let engine = Engine::new(&job, Vectors::widest()).unwrap();
        for shard in
            [shard(Task::Details, 2, PIECE_PATHS), shard_from_today(Task::Details, PIECE_PATHS)]
        {
            // Each stage is a fresh sample, and between them they show the noise of each segment's mean.
            let means = |policies| {
                let of_stage = |stage| {
                    let mut shard = labelled(
                        &job,
                        Shard { draws: Draws { stage, ..shard.draws }, ..shard.clone() },
                        policies,
                    );
                    shard.spans[0].paths = 128;
                    let found = values(&shard, &engine.compute(&shard).unwrap()).pop().unwrap();
                    let whole = found.moments.whole();
                    let segments = found.segments.iter().map(|own| own.value.mean);
                    assert!((segments.clone().sum::<f64>() - whole.value.mean).abs() < 1e-6);
                    Vec::from_iter(
                        [whole.value.mean, whole.control.mean].into_iter().chain(segments),
                    )
                };
                let stages = Vec::from_iter((0..60).map(of_stage));
                Vec::from_iter(
                    (0..stages[0].len())
                        .map(|figure| Moments::of(stages.iter().map(|stage| stage[figure]))),
                )
            };
            for (drawn, all) in means(3).into_iter().zip(means(0)) {
                let error = drawn.std_error().unwrap().hypot(all.std_error().unwrap());
                assert!(
                    (drawn.mean - all.mean).abs() <= 4.0 * error + 1e-9 * all.mean.abs(),
                    "{drawn:?} {all:?} with {loss}"
                );
            }
        }
    }
}

/// Most of these policies end or run dry early, so a draw both skips dates and cuts paths short.
#[test]
fn the_shortcuts_of_a_long_hedge_have_no_bias() {
    for (economy, loss) in
        [(HESTON, HEDGED), (TWO_REGIMES, FRESH), (HULL_WHITE, "hedge = 'delta'\nrebalance = '2m'")]
    {
        let job = book_of_terms(economy, loss, 10);
        assert!(matches!(&job.book, Book::Annuities(book) if book.hedge_visits().is_some()));
        let losses = |policies, samples| {
            testing::moments(&job, &labelled(&job, shard(Task::Moments, 4, samples), policies))
        };
        for (drawn, all) in losses(4, PIECE_PATHS).into_iter().zip(losses(0, 256)) {
            assert_same_mean(drawn.value, all.value);
        }
    }
}

#[test]
fn the_parts_of_a_book_add_up_to_it() {
    for (loss, policies) in SHORT_LOSSES.into_iter().flat_map(|loss| [(loss, 0), (loss, 5)]) {
        let job = uneven_book(HULL_WHITE, loss);
        let engine = Engine::new(&job, Vectors::widest()).unwrap();
        for (shard, summed) in [
            (shard(Task::CoMoments, 2, 300), Task::Details),
            (shard_from_today(Task::CoMoments, 300), Task::Details),
            (shard(Task::Formula, 20, 0), Task::Formula),
        ] {
            let whole = labelled(&job, shard, policies);
            let part =
                |index| Shard { task: summed, part: Part { index, count: 7 }, ..whole.clone() };
            let sum = (0..7)
                .map(|index| engine.compute(&part(index)).unwrap())
                .fold(Table::default(), Table::plus);
            let layout = whole.layout();
            let mut joined = Table::with_room(&whole.layout(), 0);
            values(&part(0), &sum).iter_mut().for_each(|values| joined.push(&layout, values, 0));
            for (joined, whole) in joined.numbers().zip(engine.compute(&whole).unwrap().numbers()) {
                assert!(
                    (joined - whole).abs() <= 1e-8 * whole.abs() + 1e-6,
                    "{joined} {whole} with {loss}"
                );
            }
        }
    }
}

#[test]
fn model_points_give_a_proxy_close_to_the_whole_books_loss() {
    let job = uneven_book(TWO_REGIMES, "");
    let proxies = compute(&job, Task::Formula, 500, 0);
    let exact = compute(&job, Task::Samples, 500, 1);
    let errors = Moments::of(proxies.iter().zip(&exact).map(|(proxy, exact)| proxy - exact));
    assert!(
        errors.squares > 0.0 && errors.squares < 0.03 * 0.03 * Moments::of(exact).squares,
        "{errors:?}"
    );
}

#[test]
fn draws_and_proxies_have_the_same_bits_at_every_width() {
    let job = uneven_book(HULL_WHITE, SHORT_LOSSES[3]);
    assert_same_bits(
        &job,
        &[labelled(&job, shard(Task::CoMoments, 2, 20), 4), shard(Task::Factors(5), 20, 0)],
    );
}

#[test]
fn a_preparation_that_was_made_in_parts_elsewhere_gives_the_bits_of_a_workers_own() {
    for loss in SHORT_LOSSES {
        let job = uneven_book(ONE_ASSET, loss);
        let inputs = Arc::new(WithPublished::new(Arc::new(Chunks::default())));
        let new_engine = || {
            let resources = Resources { inputs: inputs.clone(), ..Vectors::widest().into() };
            Engine::new(&job, resources).unwrap()
        };
        let after = |prepared: &[Prepared], shard: Shard| {
            let labels = Labels { prepared: prepared.into(), ..Labels::clone(&shard.labels) };
            Shard { labels: Arc::new(labels), ..shard }
        };
        let mut prepared = Vec::new();
        for (step, count) in [(Step::Sizing, 3), (Step::Search, 1), (Step::Fitting, 5)] {
            let mut joined = Vec::new();
            for index in 0..count {
                let part =
                    Shard { part: Part { index, count }, ..shard(Task::Prepare(step), 1, 0) };
                let made = new_engine().compute(&after(&prepared, part)).unwrap();
                preparation::join(&mut joined, made.data());
            }
            let sha256 = publish(&joined, |chunk| inputs.add(chunk));
            prepared.push(Prepared { case: 0, step, sha256 });
        }
        for work in [shard(Task::Formula, 16, 0), shard(Task::Moments, 3, 8)] {
            let work = labelled(&job, work, 4);
            let adopted = new_engine().compute(&after(&prepared, work.clone())).unwrap();
            assert_eq!(adopted, new_engine().compute(&work).unwrap(), "{loss}");
        }
    }
}
