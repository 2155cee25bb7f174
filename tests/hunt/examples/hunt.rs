//! The large hunt: `benches/run hunt --help`.

use std::{error::Error, path::PathBuf};

use clap::{Parser, ValueEnum};
use tailnest_hunt::{Book, Coverage, Hunter, Record, Shape, hard_books, median, random_book};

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
    /// Print the books' jobs, and run nothing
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
}

const FIGURES: [&str; 3] = ["Mean", "VaR", "CTE"];

fn main() -> Result<(), Box<dyn Error>> {
    let args = Args::parse();
    let random =
        |shape| (args.first..args.first + args.books).map(move |number| random_book(shape, number));
    let books: Vec<Book> = match args.kind {
        Kind::Hard => hard_books(),
        Kind::Ordinary => random(Shape::Ordinary).collect(),
        Kind::Wild => random(Shape::Wild).collect(),
    };
    if args.jobs {
        books.iter().for_each(|book| println!("{}", book.job(&args.method)));
        return Ok(());
    }
    println!(
        "Each figure has its coverage, width, bias and RMSE. All but the first are in % of CTE - mean."
    );
    println!(
        "{:16} level | {:27} | {:27} | {:27} | warned",
        "book", FIGURES[0], FIGURES[1], FIGURES[2]
    );
    let mut records = Vec::new();
    for (book, place) in books.iter().zip(0..) {
        // Books with the same seeds would share their outer scenarios, and so their luck.
        let first_seed =
            if let Kind::Hard = args.kind { 1 } else { (args.first + place) * args.seeds };
        let seeds = first_seed..first_seed + args.seeds;
        let hunter = Hunter { program: args.program.clone(), method: args.method.clone(), seeds };
        match hunter.measure(book) {
            Ok(record) => {
                print_row(book, &record);
                records.push(record);
            }
            Err(error) => println!("{:16} {error}", book.name),
        }
    }
    print_summary(&records);
    Ok(())
}

fn print_row(book: &Book, record: &Record) {
    let cells = record.figures.map(|Coverage { covered, width, bias, error, .. }| {
        let [width, bias, error] =
            [width, bias, error].map(|amount| 100.0 * amount / record.scale());
        format!("{:5.1} {width:7.2} {bias:+6.2} {error:6.2}", 100.0 * covered)
    });
    println!(
        "{:16} {:5} | {} | {:3.0}",
        book.name,
        book.level,
        cells.join(" | "),
        100.0 * record.warned
    );
}

fn print_summary(records: &[Record]) {
    for (figure, name) in FIGURES.iter().enumerate() {
        let summary = |of: fn(&Coverage) -> f64| {
            let shares = || records.iter().map(|record| 100.0 * of(&record.figures[figure]));
            let pooled = shares().sum::<f64>() / records.len() as f64;
            format!("{pooled:.1}% pooled, {:.1}% at worst", shares().fold(100.0, f64::min))
        };
        let width =
            median(records.iter().map(|record| record.figures[figure].width / record.scale()));
        if width.is_nan() {
            // The method does not give this figure.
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
