//! No text panics the splitter of rows, and any cells that are written in quotes are read back as
//! they were.
#![no_main]

use grantlog_files::import::rows;

fn read(text: &str, delimiter: char) -> anyhow::Result<Vec<Vec<String>>> {
    let lines = text.split('\n').map(String::from).enumerate().map(Ok);
    rows::rows("fuzz", lines, delimiter)
        .map(|row| Ok(row?.1))
        .collect()
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    for delimiter in [',', ';', '\t', '|'] {
        let Ok(rows) = read(text, delimiter) else {
            continue;
        };
        let quote = |cell: &String| format!("\"{}\"", cell.replace('"', "\"\""));
        let write = |cells: &Vec<String>| {
            Vec::from_iter(cells.iter().map(quote)).join(&delimiter.to_string())
        };
        let written = Vec::from_iter(rows.iter().map(write)).join("\n");
        assert_eq!(read(&written, delimiter).unwrap(), rows);
    }
});
