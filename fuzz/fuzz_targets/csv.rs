//! The CSV reader. Whatever it accepts, it must read as the csv crate does.

#![no_main]

use ringsnap::{CsvBlock, CsvReader, CsvRecord, Result};

type Cells = Vec<Vec<u8>>;

fn ours(bytes: &[u8]) -> Result<(u8, Vec<Cells>)> {
    let cells = |record: CsvRecord<'_>| record.cells().map(|cell| cell.into_owned()).collect();
    let mut reader = CsvReader::new(bytes, None)?;
    let mut records = vec![cells(reader.header())];
    let mut block = CsvBlock::default();
    while reader.read_block(&mut block)? {
        records.extend(block.records().map(cells));
    }
    Ok((reader.delimiter(), records))
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok((delimiter, mut records)) = ours(bytes) else { return };
    // The csv crate knows nothing of UTF-16 or of Excel's first line.
    let is_plain = bytes[0].is_ascii() && !bytes.contains(&0) && !bytes.starts_with(b"sep=");
    if is_plain {
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(delimiter)
            .has_headers(false)
            .flexible(true)
            .from_reader(bytes);
        let mut theirs: Vec<Cells> =
            reader.byte_records().map(|record| record.unwrap().iter().map(Vec::from).collect()).collect();
        for list in [&mut records, &mut theirs] {
            list.retain(|cells| cells.iter().any(|cell| cell.iter().any(|&byte| byte != b' ')));
        }
        assert_eq!(records, theirs);
    }
});
