//! The program's help. Being an integration test, it also makes `cargo test` build the binary that
//! the end-to-end tests run.

use std::process::Command;

fn help(command: &[&str]) -> String {
    let output = Command::new(env!("CARGO_BIN_EXE_tailnest")).args(command).arg("--help").output();
    String::from_utf8_lossy(&output.expect("tailnest starts").stdout).into()
}

#[test]
fn every_command_has_an_example() {
    let overview = help(&[]);
    let listed = overview.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listed.take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("   "));
    let names: Vec<_> = names.filter_map(|line| line.split_whitespace().next()).collect();
    assert!(names.contains(&"run"));
    for name in names.into_iter().filter(|name| *name != "help") {
        assert!(help(&[name]).contains(&format!("  tailnest {name}")), "{name}");
    }
}
