//! `report.html`, and the CSV that carries users' names.

use crate::support::Sandbox;

const MARKUP: &str = "<script>alert(1)</script>";

#[track_caller]
fn assert_inert(page: &str) {
    assert!(!page.contains("<script") && page.contains("&lt;script&gt;alert(1)"));
    assert!(!page.contains("src=") && !page.contains("href="), "the page loads nothing");
}

#[test]
fn markup_in_a_name_stays_text() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("run unhedged-put.toml --set name=</title></pre>{MARKUP} --out run"));
    assert_inert(&sandbox.read("run/report.html"));
    sandbox.write("table.csv", format!("{MARKUP},b\n1.5,x\n2.5,x\n{MARKUP},x\n"));
    sandbox.ok(&format!("analyze table.csv --column {MARKUP} --drop-invalid --out analysis"));
    assert_inert(&sandbox.read("analysis/report.html"));
}

#[test]
fn written_csv_carries_no_formula() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", "=cmd(),\"@a;-b\"\"\"\n1,-1\n3,0\n5,1\n");
    sandbox.ok("analyze table.csv --column 1 --control 2 --write-adjusted adjusted.csv");
    let expected =
        "row,\"'@a;'-b\"\"\",\"'=cmd()\",\"'=cmd() adjusted\"\n2,-1,1,3\n3,0,3,3\n4,1,5,3\n";
    assert_eq!(sandbox.read("adjusted.csv"), expected);
    sandbox.fails(
        "analyze table.csv --column 1 --control 2 --write-adjusted table.csv",
        2,
        &["already exists"],
    );
}

#[test]
fn each_method_has_its_charts_and_the_size_does_not_grow() {
    let sandbox = Sandbox::new();
    let page = |job: &str, out: &str| {
        sandbox.ok(&format!("run {job} --out {out}"));
        sandbox.read(&format!("{out}/report.html"))
    };
    let (small, large) = (
        page("unhedged-put.toml --set method.outer=1e4", "small"),
        page("unhedged-put.toml --set method.outer=1e6", "large"),
    );
    assert!(large.len() < small.len() * 5 / 4);
    assert_eq!(large.matches("<svg").count(), 2);
    assert!(
        page("five-calls-screening.toml", "screening").contains("The survivors and the interval")
    );
    assert!(
        page("hedged-guarantee-ians.toml", "ians").contains("The proxy against the simulation")
    );
}

#[test]
fn degenerate_samples_still_get_a_report() {
    let sandbox = Sandbox::new();
    for (index, values) in [
        "0",
        "5\n5\n5\n5",
        "1e-300\n2e-300\n3e-300",
        "-1e100\n1e100\n0",
        "1e15\n1000000000000001\n1e15",
    ]
    .iter()
    .enumerate()
    {
        sandbox.write("table.csv", format!("loss\n{values}\n"));
        sandbox.ok(&format!("analyze table.csv --out report{index}"));
        assert!(!sandbox.read(&format!("report{index}/report.html")).contains("NaN"));
    }
}

#[test]
fn the_job_in_the_report_runs_again_to_the_same_result() {
    let sandbox = Sandbox::new();
    let printed =
        sandbox.ok("run five-calls.toml --set method.inner=10 --set seed=9 --json --out first");
    let page = sandbox.read("first/report.html");
    let job = page.split("<pre>").nth(1).unwrap().split("</pre>").next().unwrap();
    sandbox.write("job.toml", job.replace("&quot;", "\""));
    assert_eq!(sandbox.ok("run job.toml --json"), printed);
}
