//! The terminal's histogram of loads.

use std::io::{self, Write};

const BAR_WIDTH: usize = 48;

pub fn draw(loads: &[f64], out: &mut impl Write) -> io::Result<()> {
    let (least, most) =
        loads.iter().fold((f64::MAX, 0f64), |(least, most), &load| (least.min(load), most.max(load)));
    let bins = if most - least < 1e-5 { 1 } else { loads.len().isqrt().clamp(4, 14) };
    let width = (most - least).max(0.0) / bins as f64;
    let mut counts = vec![0; bins];
    for load in loads {
        counts[(((load - least) / width) as usize).min(bins - 1)] += 1;
    }
    let tallest = counts.iter().copied().max().unwrap_or(0).max(1);
    writeln!(out, "{:>18} {:>7}", "load", "nodes")?;
    for (bin, count) in counts.into_iter().enumerate() {
        let from = least + width * bin as f64;
        let bar = "#".repeat((count * BAR_WIDTH).div_ceil(tallest));
        writeln!(out, "{}", format!("{from:>8.4} to {:.4} {count:>7} {bar}", from + width).trim_end())?;
    }
    Ok(())
}
