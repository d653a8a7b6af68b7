//! Runs grantlog beside its peers and ceilings. `benches/run` builds what this needs, and starts
//! it.

mod chart;
mod empty_route;
mod encoding;
mod figure;
mod load;
mod postgres;
mod report;
mod sections;
mod server;

use grantlog_workloads::Saas;

use crate::report::Report;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    let mut words = Vec::from_iter(std::env::args().skip(1));
    if let [command, address] = &words[..]
        && command == empty_route::COMMAND
    {
        return empty_route::serve(address);
    }
    let writes_docs = words.pop_if(|word| word == "--write-docs").is_some();
    assert!(
        words
            .iter()
            .all(|word| sections::ALL.iter().any(|(name, _)| name == word)),
        "no such section in {words:?}"
    );
    assert!(
        words.is_empty() || !writes_docs,
        "the docs need every section"
    );

    let saas = Saas::new(1);
    let mut report = Report::default();
    for (name, section) in sections::ALL
        .into_iter()
        .filter(|(name, _)| words.is_empty() || words.iter().any(|word| word == name))
    {
        eprintln!("running {name}");
        section(&saas, &mut report);
        // After each, so that a failure late in the run does not lose the rest.
        if writes_docs {
            report.write_docs();
        }
    }
    println!("{}", report.tables());
}
