//! A result in a few readable lines.

use tailnest_common::text::{grouped, printable};
use tailnest_coordinator::report::{Answer, Estimate, Precision};

use super::table;

pub fn summary(answer: &Answer) -> String {
    let mut text =
        if answer.name.is_empty() { String::new() } else { printable(&answer.name) + "\n" };
    text += &format!("{}: {} scenarios", printable(&answer.method), grouped(answer.work.outer));
    if answer.work.inner_paths > 0 {
        text += &format!(", {} inner paths", grouped(answer.work.inner_paths));
    }
    if let Some(seed) = answer.seed {
        text += &format!(", seed {seed}");
    }

    let mut header = vec![
        String::new(),
        "estimate".into(),
        "std error".into(),
        format!("{} interval", answer.confidence.percent()),
    ];
    if answer.measures.iter().any(|measure| measure.inner_bias.is_some()) {
        header.push("inner bias".into());
    }
    let mut rows = vec![header];
    rows.extend(row("mean".into(), answer.mean, None));
    for measure in &answer.measures {
        let (level, bias) = (measure.level.percent(), measure.inner_bias);
        rows.extend(row(format!("VaR {level}"), measure.var, bias.map(|bias| bias.var)));
        rows.extend(row(format!("CTE {level}"), measure.cte, bias.map(|bias| bias.cte)));
    }
    text = text + "\n\n" + &table(&rows);
    for screen in answer.screening.iter().flat_map(|details| &details.screens) {
        let (level, survivors) = (screen.level.percent(), grouped(screen.survivors as u64));
        text += &format!("\nAt {level}, {survivors} scenarios survived the screen.\n");
    }
    if let Some(details) = &answer.ians {
        let [simulated, found, tail] = [details.simulated, details.found_by_proxy, details.tail]
            .map(|count| grouped(count as u64));
        text += &format!(
            "\nThe {simulated} scenarios with the highest proxy loss were simulated. The proxy had found {found} of the worst {tail}.\n"
        );
    }
    for warning in &answer.warnings {
        text +=
            &format!("\nwarning [{}]: {}\n", printable(&warning.code), printable(&warning.message));
    }
    text
}

fn row(label: String, estimate: Estimate, bias: Option<f64>) -> Option<Vec<String>> {
    let precision = Precision::for_estimate(estimate);
    let interval = match (estimate.lower, estimate.upper) {
        (Some(lower), Some(upper)) => {
            format!("{} to {}", precision.show(lower), precision.show(upper))
        }
        (Some(lower), None) => format!("above {}", precision.show(lower)),
        (None, Some(upper)) => format!("below {}", precision.show(upper)),
        (None, None) => "-".into(),
    };
    let cells =
        [label, precision.show(estimate.estimate?), precision.show(estimate.std_error), interval];
    Some(cells.into_iter().chain(bias.map(|bias| precision.show(bias))).collect())
}
