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

fn place(index: u64) -> ShardPlace {
    ShardPlace { index, cores: 8, ..ShardPlace::default() }
}

fn finished(scenarios: u32) -> FinishedShard {
    let losses = Reply::Packed((0..scenarios).map(|index| f64::from(index) + 0.5).collect());
    FinishedShard {
        values: losses.fitted_to(&shard(scenarios)).unwrap(),
        worker: "w".into(),
        core_seconds: 0.25,
        memory: 1 << 20,
    }
}

/// A store with one job, whose shard 0 has 500 values.
fn store_with_a_shard() -> (TempDir, Store, StoredJob) {
    let folder = TempDir::new().unwrap();
    let store = Store::open(folder.path()).unwrap();
    let job = store
        .queue(&toy_job("name = 'standard'\nouter = 500\ninner = 2"), RunTerms::default())
        .unwrap();
    store.keep(&job, [(place(0), &shard(500), &finished(500))]).unwrap();
    (folder, store, job)
}

#[test]
fn a_result_answers_only_its_own_shard_and_outlives_the_process() {
    let (folder, store, job) = store_with_a_shard();
    assert!(matches!(Store::open(folder.path()), Err(StoreError::InUse(_))));
    drop(store);
    let store = Store::open(folder.path()).unwrap();
    assert_eq!(store.recall(&job, place(0), &shard(500)), Ok(Some(finished(500))));
    assert_eq!(
        store.recall(
            &job,
            place(0),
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
    assert_eq!(store.cores_of(&job, StagePlace::default()), Ok(Some(8)));
    store.remove(job.id).unwrap();
    assert_eq!((store.jobs(), store.has_shards(&job)), (Ok(Vec::new()), Ok(false)));
}

#[test]
fn no_flipped_bit_is_read_as_a_number_or_as_another_job() {
    let (folder, store, job) = store_with_a_shard();
    let text = store.load(&job).unwrap();
    drop(store);
    let intact = fs::read(folder.path().join("state.sqlite")).unwrap();
    let mut noticed = 0;
    // Most of the file is empty space, where a flip is harmless.
    for byte in (0..intact.len()).filter(|byte| intact[*byte] != 0).step_by(11) {
        let copy = TempDir::new().unwrap();
        let mut bytes = intact.clone();
        bytes[byte] ^= 1 << (byte % 8);
        fs::write(copy.path().join("state.sqlite"), bytes).unwrap();
        match Store::open(copy.path())
            .and_then(|store| Ok((store.load(&job)?, store.recall(&job, place(0), &shard(500))?)))
        {
            Ok((loaded, Some(kept))) => {
                assert_eq!((loaded, kept.values), (text.clone(), finished(500).values))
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
    limit(30);
    let error = store.keep(&job, [(place(1), &shard(100_000), &finished(100_000))]).unwrap_err();
    assert!(error.to_string().contains("disk is full"), "{error}");
    assert_eq!(store.recall(&job, place(1), &shard(100_000)), Ok(None));
    limit(1_000_000);
    store.keep(&job, [(place(1), &shard(100_000), &finished(100_000))]).unwrap();
    assert_eq!(store.recall(&job, place(1), &shard(100_000)), Ok(Some(finished(100_000))));
}

#[test]
fn a_later_format_is_refused() {
    let (folder, store, _) = store_with_a_shard();
    store.read(|connection| connection.pragma_update(None, "user_version", 4)).unwrap();
    drop(store);
    assert!(matches!(Store::open(folder.path()), Err(StoreError::TooNew { format: 4, .. })));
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
    assert_eq!((kept.name.as_str(), kept.owner.as_str()), ("kept", ""));
    assert_eq!(
        store
            .queue(&toy_job("name = 'standard'\nouter = 5\ninner = 2"), RunTerms::default())
            .unwrap()
            .id,
        10
    );
}

#[test]
fn a_snapshot_is_the_state_of_its_moment_whatever_follows() {
    let (_folder, store, job) = store_with_a_shard();
    let store = std::sync::Arc::new(store);
    // A second one cannot empty the log first, just as on a full disk.
    let earlier = store.snapshot().unwrap();
    store.keep(&job, [(place(1), &shard(7), &finished(7))]).unwrap();
    let mut snapshot = store.snapshot().unwrap();
    drop(earlier);
    (2..20).for_each(|index| {
        store.keep(&job, [(place(index), &shard(100_000), &finished(100_000))]).unwrap()
    });
    store.remove(job.id).unwrap();

    let copy = TempDir::new().unwrap();
    let create = |name: &str| File::create(copy.path().join(name)).unwrap();
    io::copy(&mut snapshot.log().unwrap().unwrap(), &mut create(LOG)).unwrap();
    io::copy(&mut snapshot, &mut create(DATABASE)).unwrap();
    let copy = Store::open(copy.path()).unwrap();
    assert_eq!(copy.recall(&job, place(1), &shard(7)), Ok(Some(finished(7))));
    assert_eq!(copy.recall(&job, place(2), &shard(100_000)), Ok(None));
    drop(snapshot);
    assert_eq!(fs::metadata(store.folder().join(LOG)).unwrap().len(), 0);
}
