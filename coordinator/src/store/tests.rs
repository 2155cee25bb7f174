//! The store against damage, a full disk and a second user.

use tailnest_common::{
    shard::{Draws, Shard, Task},
    values::Reply,
};
use tailnest_proto::JobState;
use tempfile::TempDir;

use super::*;
use crate::{stage::first, testing::toy_job};

fn shard(scenarios: u32) -> Shard {
    Shard::new(Task::Formula, Draws::default(), first(scenarios, 0))
}

fn finished(number: u64, scenarios: u32) -> FinishedShard {
    let losses = Reply::Packed((0..scenarios).map(|index| f64::from(index) + 0.5).collect());
    FinishedShard {
        number,
        values: losses.fitted_to(&shard(scenarios)).unwrap(),
        worker: "w".into(),
    }
}

/// A store with one job, whose shard 0 has 500 values.
fn store_with_a_shard() -> (TempDir, Store, StoredJob) {
    let folder = TempDir::new().unwrap();
    let store = Store::open(folder.path()).unwrap();
    let job = store
        .queue(&toy_job("name = 'standard'\nouter = 500\ninner = 2"), RunTerms::default())
        .unwrap();
    store.keep(&job, [(&shard(500), &finished(0, 500))]).unwrap();
    (folder, store, job)
}

#[test]
fn a_result_answers_only_its_own_shard_and_outlives_the_process() {
    let (folder, store, job) = store_with_a_shard();
    assert!(matches!(Store::open(folder.path()), Err(StoreError::InUse(_))));
    drop(store);
    let store = Store::open(folder.path()).unwrap();
    assert_eq!(store.recall(&job, 0, &shard(500)), Ok(Some(finished(0, 500))));
    assert_eq!(
        store.recall(
            &job,
            0,
            &Shard { draws: Draws { stage: 1, ..Draws::default() }, ..shard(500) }
        ),
        Ok(None)
    );
}

#[test]
fn a_job_queued_again_keeps_its_number_and_shards() {
    let (_folder, store, job) = store_with_a_shard();
    store.stop(job.id, JobState::Cancelled, "").unwrap();
    assert_eq!(store.queue(&store.load(&job).unwrap(), RunTerms::default()), Ok(job.clone()));
    assert_eq!(store.kept_below(&job), Ok(1));
    store.remove(job.id).unwrap();
    assert_eq!((store.jobs(), store.kept_below(&job)), (Ok(Vec::new()), Ok(0)));
}

#[test]
fn no_flipped_bit_is_read_as_a_number_or_as_another_job() {
    let (folder, store, job) = store_with_a_shard();
    let text = store.load(&job).unwrap();
    drop(store);
    let intact = fs::read(folder.path().join("state.sqlite")).unwrap();
    let mut noticed = 0;
    // Most of the file is empty space, where a flip is harmless.
    for place in (0..intact.len()).filter(|place| intact[*place] != 0).step_by(11) {
        let copy = TempDir::new().unwrap();
        let mut bytes = intact.clone();
        bytes[place] ^= 1 << (place % 8);
        fs::write(copy.path().join("state.sqlite"), bytes).unwrap();
        match Store::open(copy.path())
            .and_then(|store| Ok((store.load(&job)?, store.recall(&job, 0, &shard(500))?)))
        {
            Ok((loaded, Some(kept))) => {
                assert_eq!((loaded, kept.values), (text.clone(), finished(0, 500).values))
            }
            _ => noticed += 1,
        }
    }
    assert!(noticed > 100, "{noticed}");
}

#[test]
fn a_full_disk_is_named_and_leaves_the_state_usable() {
    let (_folder, store, job) = store_with_a_shard();
    let limit = |pages: u32| {
        store.read(|connection| connection.pragma_update(None, "max_page_count", pages)).unwrap()
    };
    limit(20);
    let error = store.keep(&job, [(&shard(100_000), &finished(1, 100_000))]).unwrap_err();
    assert!(error.to_string().contains("disk is full"), "{error}");
    assert_eq!(store.kept_below(&job), Ok(1));
    limit(1_000_000);
    store.keep(&job, [(&shard(100_000), &finished(1, 100_000))]).unwrap();
    assert_eq!(store.kept_below(&job), Ok(2));
}

#[test]
fn a_later_format_is_refused() {
    let (folder, store, _) = store_with_a_shard();
    store.read(|connection| connection.pragma_update(None, "user_version", 3)).unwrap();
    drop(store);
    assert!(matches!(Store::open(folder.path()), Err(StoreError::TooNew { format: 3, .. })));
}

#[test]
fn format_1_keeps_its_rows_and_its_count_of_jobs() {
    let folder = TempDir::new().unwrap();
    let rows = "INSERT INTO jobs VALUES (3, 'a', 1, 'kept', 4, '', 0, 0, 0, 0), (9, 'b', 1, 'pruned', 2, '', 0, 0, 0, 0);
        DELETE FROM jobs WHERE id = 9; INSERT INTO shards VALUES (3, 0, 'w', x'00', x'00'); PRAGMA user_version = 1;";
    Connection::open(folder.path().join(DATABASE))
        .unwrap()
        .execute_batch(&[schema::STEPS[0], rows].concat())
        .unwrap();
    let store = Store::open(folder.path()).unwrap();
    let kept = store.job(3).unwrap();
    assert_eq!((kept.name.as_str(), store.kept_below(&kept)), ("kept", Ok(1)));
    assert_eq!(
        store
            .queue(&toy_job("name = 'standard'\nouter = 5\ninner = 2"), RunTerms::default())
            .unwrap()
            .id,
        10
    );
    store.remove(3).unwrap();
    assert_eq!(store.kept_below(&kept), Ok(0));
}
