//! ringsnap beside its peers. `cargo bench --bench compare` rewrites the figures in docs/; with a
//! filter after `--` it only prints the cases that match, and with `command` or `balance` it rewrites
//! only those figures.

mod balance;
mod building;
mod chart;
mod command;
mod csv_file;
mod headline;
mod inputs;
mod libmemcached;
mod lookups;
mod page;
mod peers;
mod permits;
mod request_path;
mod schemes;
mod suite;

use inputs::{Inputs, SIZES};
use suite::Suite;

fn main() {
    let asks_for = |part: &str| std::env::args().any(|argument| argument == part);
    if asks_for("command") {
        return fill_command_tables();
    }
    let inputs = Inputs::generate();
    if asks_for("balance") {
        return fill_balance_tables(&inputs);
    }
    let mut suite = Suite::from_args();
    suite.run_passes(|suite| {
        for size in SIZES {
            lookups::measure(suite, &inputs, size);
            building::measure(suite, size);
        }
        schemes::measure(suite, &inputs);
        request_path::measure(suite, &inputs);
    });
    if !suite.is_complete() {
        return;
    }

    let mut tables = lookups::tables(&suite);
    tables.push(("machine", page::machine()));
    tables.push(("building", building::table(&suite)));
    tables.extend(request_path::tables(&suite, &inputs));
    tables.extend(schemes::tables(&suite));
    page::fill("performance.md", &tables);
    page::fill("../README.md", &[headline::figures(&suite)]);
    fill_balance_tables(&inputs);
    std::fs::write(page::path("performance.svg"), chart::draw(&suite)).expect("docs/ is writable");
    fill_command_tables();
}

fn fill_command_tables() {
    page::fill("performance.md", &command::tables());
    page::fill("performance.md", &[csv_file::table()]);
}

fn fill_balance_tables(inputs: &Inputs) {
    page::fill("balance.md", &balance::tables(inputs));
    page::fill("../README.md", &[balance::headline()]);
    page::fill("balance.md", &[permits::acquire_table(inputs)]);
    page::fill("performance.md", &[permits::marks_table()]);
}
