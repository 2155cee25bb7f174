//! Yield curves, and rates by policy year.

use super::{Fate::*, Trial, formats::gzip};

const POLICY: &str = "policies = [{ product = 'gmmb', fund = 1000, guarantee = 1200, term = 4 }]";

#[test]
fn a_curve_may_have_units() {
    let clean = "term,rate\n1,0.021\n2,0.025\n5,0.03\n";
    let trial = Trial::of_job("curve = 'input'", POLICY, clean);
    trial.check("Laufzeit (Monate);Zins in %\n12;2,1\n24;2,5\n60;3,0\n", Same);
    trial.check(
        gzip("  tenor   rate_bp\n      1       210\n      2       250\n      5       300\n"),
        Same,
    );
    trial.check(clean.replace("rate", "rate (%)"), SameBut("doubtful-unit"));
    trial.check("term,rate\n1,0.25\n5,0.45\n", Warned("doubtful-unit"));
    trial
        .check("term,rate\n3,0.02\n6,0.02\n12,0.021\n24,0.025\n60,0.03\n", Warned("doubtful-unit"));
    trial.check(clean.replace("rate", "forward rate"), SameBut("wrong-quantity"));
    trial.check("term,rate\n1 Yr,0.021\n24 Mo,0.025\n5 Yr,0.03\n", Same);
    trial.check(format!("Rates in per cent\n{clean}"), SameBut("doubtful-unit"));
    trial.check("term,df\n1,0.98\n2,0.95\n5,0.86\n", Refused("discount factors"));
}

#[test]
fn lapse_rates_may_have_units() {
    let clean = "year,rate\n1,0.11\n2,0.073\n3,0.04\n";
    let trial = Trial::of_job("rate = 0.02", &format!("lapse.rates = 'input'\n{POLICY}"), clean);
    trial.check("year,Storno %\n1,11\n2,7.3\n3,4\n", Same);
    trial.check("year,per thousand\n1,110\n2,73\n3,40\n", Same);
    trial.check(clean.replace("rate", "rate %"), SameBut("doubtful-unit"));
    trial.check(clean.replace("year", "policy month"), Refused("counts months"));
    trial.check(clean.replace("rate", "monthly rate"), SameBut("wrong-quantity"));
    trial.check("year,rate\n1,0.89\n2,0.927\n3,0.96\n", Warned("wrong-quantity"));
    trial.check_with(
        "--set book.lapse.rates={file='input',columns=['rate']}",
        format!("{clean}Summa,0.223\n"),
        SameBut("summary-rows"),
    );
}
