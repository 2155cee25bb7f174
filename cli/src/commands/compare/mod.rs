//! `tailnest compare`.

mod figures;
mod jobs;

use std::{
    fs,
    path::{Path, PathBuf},
};

use figures::Moved;
use jobs::Differences;
use serde_json::json;
use tailnest_common::text::{printable, shorten};
use tailnest_estimate::Estimate;
use tailnest_job::Job;
use tailnest_report::{RESULT_FILE, answer::Answer, text};

use crate::{failure::Failure, stored_run::StoredRun, terminal};

/// The summary lists no more differences between the jobs than this.
const MOST_SHOWN: usize = 40;

#[derive(clap::Args)]
pub struct Args {
    /// The --out folder of the earlier run, or its result.json
    #[arg(value_name = "A")]
    before: PathBuf,
    /// The --out folder of the later run, or its result.json
    #[arg(value_name = "B")]
    after: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let paths = [&args.before, &args.after].map(PathBuf::as_path);
    let answers = [read_answer(paths[0])?, read_answer(paths[1])?];
    let jobs = paths.map(read_job);
    let differences = if let [Some(before), Some(after)] = &jobs {
        Some(Differences::between(before, after))
    } else {
        None
    };
    let figures = figures::moves(&answers);
    let notes = notes(&answers, paths, &jobs);
    if args.json {
        let (job, inputs) = differences.map(|own| (own.keys, own.inputs)).unzip();
        return terminal::print(&format!(
            "{:#}\n",
            json!({ "format": 1, "job": job, "inputs": inputs, "figures": figures, "notes": notes })
        ));
    }
    let runs = ["A", "B"].iter().zip(paths).zip(&answers).map(|((letter, path), answer)| {
        printable(&format!("{letter}: {} ({})", path.display(), answer.byline())) + "\n"
    });
    let notes = notes.iter().map(|note| printable(note) + "\n");
    let parts = [
        runs.collect(),
        differences.as_ref().map_or_else(String::new, job_summary),
        figures_table(&figures),
        notes.collect(),
    ];
    terminal::print(
        &Vec::from_iter(parts.into_iter().filter(|part: &String| !part.is_empty())).join("\n"),
    )
}

fn read_answer(path: &Path) -> Result<Answer, Failure> {
    let file = if path.is_dir() { path.join(RESULT_FILE) } else { path.into() };
    let refuse = |why: String| {
        Failure::input(format!("{} {why}; name the --out folder of a finished run", file.display()))
    };
    let opened =
        fs::File::open(&file).map_err(|error| refuse(format!("cannot be read: {error}")))?;
    serde_json::from_reader(std::io::BufReader::new(opened))
        .map_err(|error| refuse(format!("is not one result of tailnest's: {error}")))
}

fn read_job(path: &Path) -> Option<Job> {
    let is_of_folder = path.file_name().is_some_and(|name| name == RESULT_FILE);
    let folder = if is_of_folder { path.parent()? } else { path };
    StoredRun::open(folder).ok().map(|run| run.job)
}

/// What the reader must know to trust the comparison.
fn notes([before, after]: &[Answer; 2], paths: [&Path; 2], jobs: &[Option<Job>; 2]) -> Vec<String> {
    let lacking = paths.iter().zip(jobs).filter(|(_, job)| job.is_none());
    let mut notes = Vec::from_iter(lacking.map(|(path, _)| {
        format!("{} holds no job that can be opened, so the jobs are not compared.", path.display())
    }));
    if before.seed.is_some() && before.seed == after.seed && before != after {
        notes.push("The runs are taken to be independent. They have the same seed, so they may share much of their noise, and a move that seems to be within the noise may still be real. To measure it, make the change a stress in one job.".into());
    }
    if before.confidence != after.confidence {
        notes.push(format!(
            "Their intervals differ in confidence, so the intervals of the changes have the lower one, {}.",
            before.confidence.min(after.confidence).percent()
        ));
    }
    if before.loss != after.loss || before.tail != after.tail {
        notes.push("They measure different kinds of loss.".into());
    }
    for (letter, answer) in [("A", before), ("B", after)] {
        notes.extend(answer.warnings.iter().map(|warning| {
            format!("{letter} has the warning [{}]: {}", warning.code, warning.message)
        }));
    }
    notes
}

fn job_summary(Differences { keys, inputs }: &Differences) -> String {
    if keys.is_empty() && inputs.is_empty() {
        return "The jobs and their inputs are the same.\n".into();
    }
    let shown = |value: &Option<String>| value.as_deref().map_or("-".into(), shorten);
    let rows = keys
        .iter()
        .take(MOST_SHOWN)
        .map(|own| vec![printable(&own.key), shown(&own.before), shown(&own.after)]);
    let header = ["key", "A", "B"].map(String::from).to_vec();
    let table = if keys.is_empty() {
        String::new()
    } else {
        text::table(&Vec::from_iter([header].into_iter().chain(rows)))
    };
    let more = (keys.len() > MOST_SHOWN)
        .then(|| format!("  and {} more, which --json lists\n", keys.len() - MOST_SHOWN));
    let files = inputs.iter().map(|own| {
        let what = match (&own.before, &own.after) {
            (Some(_), Some(_)) => "has changed",
            (Some(_), None) => "is read only by A",
            _ => "is read only by B",
        };
        format!("  The file {} {what}.\n", printable(&own.key))
    });
    format!(
        "What changed in the job\n{table}{}{}",
        more.unwrap_or_default(),
        String::from_iter(files)
    )
}

fn figures_table(figures: &[Moved]) -> String {
    let shown =
        |own: Option<Estimate>| own.map_or("-".into(), |own| own.decimals().show(own.estimate));
    let row = |own: &Moved| {
        let verdict = match (own.change, own.beyond_noise) {
            (None, _) => "in one run only",
            (_, Some(true)) => "moved",
            _ if own.before == own.after => "the same",
            (_, Some(false)) => "within noise",
            (_, None) => "no interval",
        };
        let interval = own.change.map_or("-".into(), Estimate::interval_in_words);
        vec![
            printable(&own.name),
            shown(own.before),
            shown(own.after),
            shown(own.change),
            interval,
            verdict.into(),
        ]
    };
    let header = ["", "A", "B", "B - A", "interval", ""].map(String::from).to_vec();
    text::table(&Vec::from_iter([header].into_iter().chain(figures.iter().map(row))))
}
