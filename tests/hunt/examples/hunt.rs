//! The large hunt: `benches/run hunt --help`.

use std::{error::Error, path::PathBuf};

use clap::{Parser, ValueEnum};
use tailnest_hunt::{
    Coverage, Hunter, Quarry, Record, Shape, Truth, coverage_of_parts, hard_books, median,
    random_book, random_company, random_wide_book,
};

/// Measures the coverage of tailnest's intervals on books whose tails are known.
#[derive(Parser)]
struct Args {
    /// Which books to run
    #[arg(value_enum, default_value = "ordinary")]
    kind: Kind,
    /// How many random books
    #[arg(long, default_value_t = 100)]
    books: u64,
    /// The number of the first
    #[arg(long, default_value_t = 0)]
    first: u64,
    /// The seeds of each book
    #[arg(long, default_value_t = 40)]
    seeds: u64,
    /// The keys of the [method] table, such as "name='screening',budget=1e6"
    #[arg(long, default_value = "")]
    method: String,
    /// Print the books' jobs with their true values, and run nothing
    #[arg(long)]
    jobs: bool,
    /// The tailnest program
    #[arg(long, default_value = "target/release/tailnest")]
    program: PathBuf,
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    Hard,
    Ordinary,
    Wild,
    Wide,
    Company,
}

const FIGURES: [&str; 4] = ["Mean", "VaR", "CTE", "Change in CTE"];

fn main() -> Result<(), Box<dyn Error>> {
    let args = Args::parse();
    let numbers = args.first..args.first + args.books;
    let books = match args.kind {
        Kind::Hard => boxed(hard_books()),
        Kind::Ordinary => boxed(numbers.map(|number| random_book(Shape::Ordinary, number))),
        Kind::Wild => boxed(numbers.map(|number| random_book(Shape::Wild, number))),
        Kind::Wide => boxed(numbers.map(random_wide_book)),
        Kind::Company => boxed(numbers.map(random_company)),
    };
    if args.jobs {
        for book in &books {
            let Truth { mean, var, cte } = book.truth();
            println!("# True mean {mean}, VaR {var}, CTE {cte}\n{}", book.job(&args.method));
        }
        return Ok(());
    }
    println!(
        "Each figure has its coverage, width, bias and RMSE. All but the first are in % of CTE - mean."
    );
    println!(
        "{:16} level  | {} | warned",
        "book",
        FIGURES.map(|name| format!("{name:27}")).join(" | ")
    );
    let mut records = Vec::new();
    for (book, place) in books.iter().zip(0..) {
        // Books with the same seeds would share their outer scenarios, and so their luck.
        let first_seed =
            if let Kind::Hard = args.kind { 1 } else { (args.first + place) * args.seeds };
        let seeds = first_seed..first_seed + args.seeds;
        let hunter = Hunter { program: args.program.clone(), method: args.method.clone(), seeds };
        match hunter.measure(&**book) {
            Ok(record) => {
                print_row(&**book, &record);
                records.push(record);
            }
            Err(error) => println!("{:16} {error}", book.name()),
        }
    }
    print_summary(&records);
    for (kind, [pooled, worst]) in coverage_of_parts(&records) {
        println!("{kind}: covered {:.1}% pooled, {:.1}% at worst", 100.0 * pooled, 100.0 * worst);
    }
    Ok(())
}

fn boxed(books: impl IntoIterator<Item = impl Quarry + 'static>) -> Vec<Box<dyn Quarry>> {
    books.into_iter().map(|book| Box::new(book) as _).collect()
}

/// One of the [`FIGURES`], if the book has it.
fn figure_of(record: &Record, figure: usize) -> Option<Coverage> {
    record.figures.get(figure).copied().or(record.change)
}

fn print_row(book: &dyn Quarry, record: &Record) {
    let cell = |Coverage { covered, width, bias, error, .. }| {
        let [width, bias, error] =
            [width, bias, error].map(|amount| 100.0 * amount / record.scale());
        format!("{:5.1} {width:7.2} {bias:+6.2} {error:6.2}", 100.0 * covered)
    };
    let cells = (0..FIGURES.len())
        .map(|figure| format!("{:27}", figure_of(record, figure).map(cell).unwrap_or_default()));
    let cells = Vec::from_iter(cells).join(" | ");
    println!("{:16} {:6} | {cells} | {:3.0}", book.name(), book.level(), 100.0 * record.warned);
}

fn print_summary(records: &[Record]) {
    for (figure, name) in FIGURES.iter().enumerate() {
        let found = Vec::from_iter(
            records.iter().filter_map(|own| Some((figure_of(own, figure)?, own.scale()))),
        );
        let summary = |of: fn(&Coverage) -> f64| {
            let shares = || found.iter().map(|(own, _)| 100.0 * of(own));
            let pooled = shares().sum::<f64>() / found.len() as f64;
            format!("{pooled:.1}% pooled, {:.1}% at worst", shares().fold(100.0, f64::min))
        };
        let width = median(found.iter().map(|(own, scale)| own.width / scale));
        if width.is_nan() {
            // The method does not give this figure, or no book has it.
            continue;
        }
        println!(
            "{name}: covered {}; covered or warned {}; median width {:.2}%",
            summary(|own| own.covered),
            summary(|own| own.covered_or_warned),
            100.0 * width
        );
    }
}
