//! The picture of a ring and its loads.

use std::f64::consts::TAU;
use std::fmt::{self, Write};

use super::Balance;
use crate::node::NodeId;
use crate::snapshot::Snapshot;

/// Up to this many nodes each get a colour. Of more, only the fullest and the emptiest do.
const COLOURS: [&str; 10] = [
    "#2f6fb3", "#e08a1e", "#3a9a5b", "#c8423f", "#8461b5", "#8a5a44", "#d673b4", "#4b5563", "#a3a523",
    "#2bb0c0",
];
const FULLEST: &str = COLOURS[3];
const EMPTIEST: &str = COLOURS[0];
const OTHERS: &str = "#c9ced6";
/// Up to this many nodes each get a bar. More make a curve.
const MOST_BARS: usize = 28;
/// With more nodes than this, one node's arcs would all but vanish.
const WIDEN_FROM: usize = 100;
/// The ring is drawn in this many steps, however many points it has.
const STEPS: usize = 1440;

const RING_CENTRE: (f64, f64) = (230.0, 310.0);
const RING_RADIUS: f64 = 165.0;
const CHART_TOP: f64 = 120.0;
const CHART_HEIGHT: f64 = 380.0;
const CHART_RIGHT: f64 = 1040.0;

struct Picture<'a> {
    ring: &'a Snapshot,
    /// The fullest first.
    loads: Vec<(NodeId, f64)>,
    svg: String,
}

impl Snapshot {
    /// An SVG image of the hash space and of these loads, for people. Its design may change between releases.
    ///
    /// # Panics
    /// If the balance is of a snapshot with fewer nodes.
    pub fn picture(&self, balance: &Balance) -> String {
        let loads = self.ids().filter_map(|id| Some((id, balance.load(id)?)));
        let mut picture = Picture { ring: self, loads: loads.collect(), svg: String::new() };
        picture.loads.sort_by(|a, b| b.1.total_cmp(&a.1));
        picture.draw(balance).expect("a string takes any text");
        picture.svg
    }
}

impl Picture<'_> {
    fn draw(&mut self, balance: &Balance) -> fmt::Result {
        self.svg += r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1100 580" width="1100" height="580" font-family="sans-serif" font-size="13" fill="#1f2933">
<rect width="1100" height="580" fill="#fff"/>
"##;
        let ring = self.ring;
        let title = format!("{}: {} nodes, {} points", ring.scheme(), ring.nodes().len(), ring.point_count());
        self.text((40.0, 42.0), r#"font-size="20" font-weight="bold""#, &title)?;
        let summary = format!(
            "peak to mean {:.4}, variation {:.3}%, fingerprint {}",
            balance.peak_to_mean(),
            100.0 * balance.cv(),
            ring.fingerprint()
        );
        self.text((40.0, 66.0), "", &summary)?;
        self.text(
            (500.0, 102.0),
            r#"font-weight="bold""#,
            "Load: share of the keys over share of the weight",
        )?;
        self.ring()?;
        if self.loads.len() <= MOST_BARS { self.bars() } else { self.curve() }?;
        self.svg.write_str("</svg>\n")
    }

    /// All text goes through here, and so stays text.
    fn text(&mut self, (x, y): (f64, f64), attributes: &str, text: &str) -> fmt::Result {
        write!(self.svg, r#"<text x="{x:.1}" y="{y:.1}" {attributes}>"#)?;
        for character in text.chars() {
            match character {
                '&' => self.svg += "&amp;",
                '<' => self.svg += "&lt;",
                '>' => self.svg += "&gt;",
                '"' => self.svg += "&quot;",
                // XML has no way to write these.
                '\u{FFFE}' | '\u{FFFF}' => self.svg.push(char::REPLACEMENT_CHARACTER),
                other => self.svg.push(other),
            }
        }
        self.svg.write_str("</text>\n")
    }

    /// A long name loses its middle, because names differ at their ends.
    fn name(&self, id: NodeId) -> String {
        let name: Vec<_> = self.ring.node(id).name().chars().collect();
        if name.len() <= 26 {
            String::from_iter(name)
        } else {
            name[..12].iter().chain(&['…']).chain(&name[name.len() - 13..]).collect()
        }
    }

    fn colour(&self, id: NodeId) -> &'static str {
        let is = |end: Option<&(NodeId, f64)>| end.is_some_and(|&(end, _)| end == id);
        match () {
            () if self.ring.nodes().len() <= COLOURS.len() => COLOURS[id.index()],
            () if is(self.loads.first()) => FULLEST,
            () if is(self.loads.last()) => EMPTIEST,
            () => OTHERS,
        }
    }

    fn step_colours(&self) -> Vec<&'static str> {
        let ring = self.ring;
        let Some(ranges) = ring.ranges() else {
            return (0..STEPS)
                .map(|step| self.colour(ring.route_hash((step * ring.point_count() / STEPS) as u64)))
                .collect();
        };
        let step_len = u64::MAX / STEPS as u64 + 1;
        let mut colours: Vec<_> = (0..STEPS as u64)
            .map(|step| self.colour(ring.route_hash(step * step_len + step_len / 2)))
            .collect();
        // Up to about 200 arcs of each coloured node fill their step.
        if ring.nodes().len() > WIDEN_FROM {
            let stride = (ring.point_count() / ring.nodes().len()).div_ceil(200).max(1);
            for range in ranges.filter(|range| self.colour(range.owner) != OTHERS).step_by(stride) {
                colours[(range.hashes.end() / step_len) as usize] = self.colour(range.owner);
            }
        }
        colours
    }

    fn ring(&mut self) -> fmt::Result {
        let (x, y) = RING_CENTRE;
        let at = |step: usize| {
            let (sine, cosine) = (TAU * step as f64 / STEPS as f64).sin_cos();
            format!("{:.2} {:.2}", x + RING_RADIUS * sine, y - RING_RADIUS * cosine)
        };
        let mut start = 0;
        // One path cannot draw a whole circle.
        for run in self.step_colours().chunks(STEPS / 4).flat_map(|quarter| quarter.chunk_by(|a, b| a == b)) {
            let from = at(start);
            let to = at(start + run.len());
            let colour = run[0];
            writeln!(
                self.svg,
                r#"<path d="M{from}A{RING_RADIUS} {RING_RADIUS} 0 0 1 {to}" fill="none" stroke="{colour}" stroke-width="44"/>"#
            )?;
            start += run.len();
        }
        self.text((40.0, 102.0), r#"font-weight="bold""#, "The hash space, clockwise from the top")?;
        if let (true, &[fullest, .., emptiest]) = (self.ring.nodes().len() > COLOURS.len(), &self.loads[..]) {
            for (top, what, (id, load)) in [(y - 36.0, "fullest", fullest), (y + 22.0, "emptiest", emptiest)]
            {
                let style = format!(r#"text-anchor="middle" fill="{}""#, self.colour(id));
                self.text(
                    (x, top),
                    &format!(r#"{style} font-weight="bold""#),
                    &format!("{what}, at {load:.4}"),
                )?;
                self.text((x, top + 19.0), &style, &self.name(id))?;
            }
        }
        if self.ring.nodes().len() > WIDEN_FROM && self.ring.ranges().is_some() {
            self.text((x, 530.0), r#"text-anchor="middle""#, "Thin arcs are widened to be seen.")?;
        }
        Ok(())
    }

    fn bars(&mut self) -> fmt::Result {
        const LEFT: f64 = 700.0;
        let row = (CHART_HEIGHT / self.loads.len() as f64).min(52.0);
        let scale = (CHART_RIGHT - 20.0 - LEFT) / self.loads.first().map_or(1.0, |&(_, load)| load.max(1.0));
        let mut top = CHART_TOP;
        for (id, load) in self.loads.clone() {
            let colour = self.colour(id);
            let width = load * scale;
            let height = row * 0.72;
            let baseline = top + row * 0.36 + 4.5;
            writeln!(
                self.svg,
                r#"<rect x="{LEFT}" y="{top:.1}" width="{width:.1}" height="{height:.1}" fill="{colour}"/>"#
            )?;
            self.text((LEFT - 8.0, baseline), r#"text-anchor="end""#, &self.name(id))?;
            self.text((CHART_RIGHT - 10.0, baseline), "", &format!("{load:.4}"))?;
            top += row;
        }
        let fair = LEFT + scale;
        writeln!(
            self.svg,
            r##"<path d="M{fair:.1} {}V{top:.1}" stroke="#1f2933" stroke-dasharray="4 3"/>"##,
            CHART_TOP - 6.0
        )?;
        self.text((fair, top + 16.0), r#"text-anchor="middle""#, "fair: 1")
    }

    fn curve(&mut self) -> fmt::Result {
        const LEFT: f64 = 560.0;
        let last = self.loads.len() - 1;
        let reach = (self.loads[0].1 - 1.0).max(1.0 - self.loads[last].1).max(1e-4) * 1.05;
        let low = (1.0 - reach).max(0.0);
        let high = 1.0 + reach;
        let y = |load: f64| CHART_TOP + CHART_HEIGHT * (high - load) / (high - low);
        let x = |rank: usize| LEFT + (CHART_RIGHT - LEFT) * rank as f64 / last as f64;
        for tick in 0..=4 {
            let load = low + (high - low) * f64::from(tick) / 4.0;
            let rank = last * tick as usize / 4;
            writeln!(self.svg, r##"<path d="M{LEFT} {:.1}H{CHART_RIGHT}" stroke="#e4e7eb"/>"##, y(load))?;
            self.text(
                (LEFT - 8.0, y(load) + 4.5),
                r#"text-anchor="end""#,
                &format!("{load:.*}", if reach < 0.05 { 4 } else { 2 }),
            )?;
            self.text(
                (x(rank), CHART_TOP + CHART_HEIGHT + 20.0),
                r#"text-anchor="middle""#,
                &(rank + 1).to_string(),
            )?;
        }
        let ranks = (0..=960).map(|step| step * last / 960);
        let path: String =
            ranks.map(|rank| format!("L{:.1} {:.1}", x(rank), y(self.loads[rank].1))).collect();
        writeln!(
            self.svg,
            r##"<path d="M{LEFT} {0:.1}{path}V{0:.1}Z" fill="{OTHERS}" stroke="#4b5563"/>"##,
            y(1.0)
        )?;
        for (rank, nudge, anchor) in [(0, 10.0, "start"), (last, -10.0, "end")] {
            let (id, load) = self.loads[rank];
            writeln!(
                self.svg,
                r#"<circle cx="{:.1}" cy="{:.1}" r="4" fill="{}"/>"#,
                x(rank),
                y(load),
                self.colour(id)
            )?;
            self.text(
                (x(rank) + nudge, y(load) + 4.5),
                &format!(r#"text-anchor="{anchor}""#),
                &self.name(id),
            )?;
        }
        self.text(
            (LEFT.midpoint(CHART_RIGHT), CHART_TOP + CHART_HEIGHT + 42.0),
            r#"text-anchor="middle""#,
            "nodes, from the fullest to the emptiest",
        )
    }
}
