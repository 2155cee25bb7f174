//! The workbook of a proxy, whose formulas give the loss for any moves that are typed in.

use super::sheet::{OutputCell, OutputSheet};
use crate::proxy::{ExportedProxy, ProxyDriver, ProxyTerm};

const PROXY: &str = "Proxy";
const TERMS: &str = "Terms";

/// The columns of the first sheet that hold a driver once it is scaled: at the edge of its range, and as far inside
/// that as its move is outside. Within the range both are the move itself.
const SCALED: [char; 2] = ['H', 'I'];

pub fn sheets(proxy: &ExportedProxy) -> Vec<OutputSheet> {
    let headings = [
        "driver",
        "move",
        "what that is",
        "least",
        "most",
        "mean",
        "scale",
        "at the edge",
        "mirrored",
    ];
    let mut sheet = OutputSheet::new(PROXY, &headings);
    sheet.lines = vec![
        proxy.name.clone(),
        proxy.byline(),
        "Type each driver's move over the horizon in column B. The loss is under them.".into(),
    ];
    let first = sheet.first_row();
    let scaled = Vec::from_iter(proxy.drivers.iter().map(scaled_when_unmoved));
    let drivers = proxy.drivers.iter().zip(&scaled).zip(first..);
    sheet.rows = drivers.map(|((driver, scaled), row)| driver_row(driver, *scaled, row)).collect();

    let mut terms = OutputSheet::new(TERMS, &["term", "coefficient", "at the edge", "mirrored"]);
    let constant = ProxyTerm { drivers: Vec::new(), coefficient: proxy.constant };
    for (term, row) in [&constant].into_iter().chain(&proxy.terms).zip(terms.first_row()..) {
        let names =
            Vec::from_iter(term.drivers.iter().map(|place| proxy.drivers[*place].name.as_str()));
        let product = |side: usize| {
            let cells = term
                .drivers
                .iter()
                .map(|place| format!("*{PROXY}!${}${}", SCALED[side], first + place));
            let value: f64 = term.drivers.iter().map(|place| scaled[*place][side]).product();
            OutputCell::Formula(
                format!("=B{row}{}", String::from_iter(cells)),
                term.coefficient * value,
            )
        };
        let name = if names.is_empty() { "constant".into() } else { names.join(" × ") };
        terms.rows.push(vec![
            name.as_str().into(),
            OutputCell::Number(term.coefficient),
            product(0),
            product(1),
        ]);
    }

    let loss = proxy.polynomial.at(&Vec::from_iter(proxy.drivers.iter().map(|own| own.unmoved)));
    let of_loss = first + proxy.drivers.len() + 1;
    let formula = format!("=2*SUM({TERMS}!C:C)-SUM({TERMS}!D:D)");
    sheet.rows.extend([Vec::new(), vec!["loss".into(), OutputCell::Formula(formula, loss)]]);
    if let Some(funds) = proxy.own_funds {
        sheet.rows.push(vec!["own funds today".into(), OutputCell::Amount(funds)]);
        let formula = format!("=B{}-B{of_loss}", of_loss + 1);
        sheet.rows.push(vec!["less the loss".into(), OutputCell::Formula(formula, funds - loss)]);
    }
    vec![sheet, terms, errors(proxy)]
}

fn scaled_when_unmoved(driver: &ProxyDriver) -> [f64; 2] {
    let edge = driver.unmoved.clamp(driver.least, driver.most);
    let mirrored = (2.0 * edge - driver.unmoved).clamp(driver.least, driver.most);
    [edge, mirrored].map(|own| (own - driver.mean) * driver.scale)
}

fn driver_row(driver: &ProxyDriver, scaled: [f64; 2], row: usize) -> Vec<OutputCell> {
    let within = |number: &str| format!("MEDIAN(D{row},{number},E{row})");
    let edge = within(&format!("B{row}"));
    let mirrored = within(&format!("2*{edge}-B{row}"));
    let mut cells = vec![
        driver.name.as_str().into(),
        OutputCell::Number(driver.unmoved),
        driver.meaning().into(),
    ];
    cells.extend([driver.least, driver.most, driver.mean, driver.scale].map(OutputCell::Number));
    let formulas = [edge, mirrored].map(|own| format!("=({own}-F{row})*G{row}"));
    cells.extend(
        formulas
            .into_iter()
            .zip(scaled)
            .map(|(formula, value)| OutputCell::Formula(formula, value)),
    );
    cells
}

fn errors(proxy: &ExportedProxy) -> OutputSheet {
    let mut sheet = OutputSheet::new("Errors", &["figure", "estimate", "lower", "upper"]);
    sheet.lines =
        vec!["The proxy less the simulated loss, in scenarios that it was not fitted to".into()];
    let mut add = |name: String, numbers: &[Option<f64>]| {
        let numbers = numbers.iter().map(|own| own.map_or(OutputCell::Empty, OutputCell::Amount));
        sheet.rows.push([name.as_str().into()].into_iter().chain(numbers).collect());
    };
    for (part, own) in proxy.tests() {
        add(format!("{part}: scenarios"), &[Some(own.scenarios as f64)]);
        add(format!("{part}: mean error"), &[own.mean.estimate, own.mean.lower, own.mean.upper]);
        add(
            format!("{part}: root mean square error"),
            &[
                own.root_mean_square.estimate,
                own.root_mean_square.lower,
                own.root_mean_square.upper,
            ],
        );
        add(format!("{part}: root mean square of the inner noise"), &[Some(own.noise)]);
        add(format!("{part}: largest error, with that noise"), &[Some(own.largest)]);
    }
    for own in &proxy.measures {
        let figures = [
            ("VaR", "proxy", own.var),
            ("VaR", "run", own.var_of_run),
            ("CTE", "proxy", own.cte),
            ("CTE", "run", own.cte_of_run),
        ];
        for (name, source, figure) in figures {
            add(
                format!("{name} {} by the {source}", own.level.percent()),
                &[figure.estimate, figure.lower, figure.upper],
            );
        }
    }
    sheet
}
