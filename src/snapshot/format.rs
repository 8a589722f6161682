//! What the sections of a file hold. docs/format.md defines them.

use std::num::NonZeroU32;
use std::sync::Arc;

use super::container::{Checksum, Fields, Section, Sections, Tag, assemble, needs_newer_release, put};
use super::fingerprint::{Fingerprint, summarise};
use super::members::Members;
use super::{Contents, Snapshot};
use crate::cpu::Simd;
use crate::error::{Error, Result, quoted};
use crate::hash::HashTag;
use crate::index::{Index, Layout, Point, Shape, SlotRule, SlotTable, TreeArrays, lay_out};
use crate::limits::{MAX_COPIES, MAX_NODES, MAX_POINTS};
use crate::memory::{Buffer, Shared};
use crate::node::{HashKey, Node, ServerId};
use crate::scheme::{Bucket, Config, Place, Placement, Setting, Settings};

const RING: Tag = Tag(*b"RING");
const NODES: Tag = Tag(*b"NODE");
const LINES: Tag = Tag(*b"LINE");
const TREE_HIGHS: Tag = Tag(*b"HIGH");
const TREE_LOWS: Tag = Tag(*b"LOWS");
const TREE_OWNERS: Tag = Tag(*b"OWNS");
const SLOTS: Tag = Tag(*b"SLOT");
const DOWN: Tag = Tag(*b"DOWN");
const SERVER_IDS: Tag = Tag(*b"SVID");
const TOLERANCE: Tag = Tag(*b"TOLR");
const BUCKET: Tag = Tag(*b"BUCK");
const OPTIONS: Tag = Tag(*b"OPTS");
const HASH_KEYS: Tag = Tag(*b"HKEY");
const ROWS: Tag = Tag(*b"ROWS");
const KNOWN: &[Tag] = &[
    RING,
    NODES,
    DOWN,
    SERVER_IDS,
    TOLERANCE,
    BUCKET,
    OPTIONS,
    HASH_KEYS,
    ROWS,
    LINES,
    TREE_HIGHS,
    TREE_LOWS,
    TREE_OWNERS,
    SLOTS,
];

pub(super) fn encode(config: &Config, nodes: &[Node], placement: Placement) -> Result<Buffer> {
    let rows = encode_rows(&placement);
    let of_table = |table: SlotTable, rule: SlotRule, row_len: usize| {
        let row_count = table.owners().len() / row_len;
        let hashes =
            (0..row_count).flat_map(|row| std::iter::repeat_n(rule.point_hash(row, row_count), row_len));
        let mut owners = table.owners();
        let slots = hashes.map(|hash| Point { hash, owner: owners.next().unwrap_or_default() });
        let summary = summarise(config, nodes, slots);
        drop(owners);
        (summary, (SLOTS, table.into_bytes()), Vec::new())
    };
    let ((fingerprint, points), bulk, tree) = match placement {
        Placement::Points(points) => {
            let summary = summarise(config, nodes, points.iter());
            let (lines, tree) = lay_out(points, config.layout, nodes.len() as u32, Simd::best())?;
            let tree = vec![(TREE_HIGHS, tree.highs), (TREE_LOWS, tree.lows), (TREE_OWNERS, tree.owners)];
            (summary, (LINES, lines), tree)
        }
        Placement::Slots(table, rule) => of_table(table, rule, 1),
        Placement::Rows(rows) => of_table(rows.seats, SlotRule::Prefix, rows.copies),
    };
    let ring = encode_ring(config, fingerprint);
    let members = encode_nodes(nodes, &points);
    let down = encode_down(nodes);
    let server_ids = encode_server_ids(nodes);
    let tolerance = Vec::from_iter(config.settings.tolerance.into_iter().flat_map(f64::to_le_bytes));
    let bucket = encode_bucket(&config.settings);
    let options = encode_options(&config.settings);
    let hash_keys = encode_hash_keys(nodes);
    // A reader that lacks these either gives the same answers, or stops at the scheme's name.
    let additions =
        [(DOWN, &down), (SERVER_IDS, &server_ids), (TOLERANCE, &tolerance), (BUCKET, &bucket), (ROWS, &rows)];
    let mut sections = vec![Section::required(RING, &ring), Section::required(NODES, &members)];
    sections.extend(additions.map(|(tag, bytes)| Section::optional(tag, bytes)));
    sections.extend([Section::required(OPTIONS, &options), Section::required(HASH_KEYS, &hash_keys)]);
    assemble(sections, bulk, tree.iter().map(|(tag, array)| Section::required(*tag, array)).collect())
}

/// Takes no time for each point unless the checksum is verified.
pub(super) fn decode(bytes: Shared<u8>, checksum: Checksum) -> Result<Snapshot> {
    let sections = Sections::parse(&bytes, KNOWN, checksum)?;
    let (mut config, fingerprint) = decode_config(&sections)?;
    let remaining_copies = decode_rows(Fields(&sections.get(ROWS)?), &mut config)?;
    let mut members = decode_nodes(Fields(&sections.get(NODES)?), remaining_copies > 0)?;
    decode_down(Fields(&sections.get(DOWN)?), &mut members.nodes)?;
    decode_server_ids(&sections.get(SERVER_IDS)?, &mut members.nodes);
    decode_hash_keys(&sections.get(HASH_KEYS)?, &mut members.nodes)?;
    let node_count = members.nodes.len() as u32;
    let point_count = match members.points.iter().map(|&count| u64::from(count)).sum() {
        count if (1..=MAX_POINTS as u64).contains(&count) => count as usize,
        count => return Err(Error::damaged(format!("{count} points"))),
    };
    let index = match config.scheme.shape() {
        Shape::Points(width) => {
            let highs = sections.get(TREE_HIGHS)?;
            let lows = sections.get(TREE_LOWS)?;
            let owners = sections.get(TREE_OWNERS)?;
            Index::of_points(
                sections.get(LINES)?,
                TreeArrays { highs, lows, owners },
                width,
                point_count,
                node_count,
            )?
        }
        Shape::Slots(rule) => {
            let row_len = config.settings.copies.unwrap_or(1) as usize;
            if config
                .settings
                .partitions
                .is_some_and(|partitions| (partitions as usize).saturating_mul(row_len) != point_count)
            {
                return Err(Error::damaged("the partitions don't fit the number of slots"));
            }
            Index::of_slots(sections.get(SLOTS)?, rule, point_count, row_len, node_count)?
        }
    };
    let hasher = config.hasher();
    let contents = Arc::new(Contents {
        bytes,
        config,
        members,
        fingerprint,
        remaining_copies,
        stored_index: index.clone(),
    });
    Ok(Snapshot { hasher, index, contents })
}

fn encode_ring(config: &Config, fingerprint: Fingerprint) -> Vec<u8> {
    let settings = &config.settings;
    let mut bytes = Vec::new();
    put_text(&mut bytes, config.scheme.name());
    put_text(&mut bytes, config.layout.name());
    put(&mut bytes, [fingerprint.0, settings.seed()]);
    put(
        &mut bytes,
        [settings.points(), settings.min_ring_size(), settings.max_ring_size(), settings.table_size()],
    );
    put(&mut bytes, settings.hash_tag.map_or([0; 3], |tag| [1, tag.open, tag.close]));
    bytes
}

fn decode_config(sections: &Sections<'_>) -> Result<(Config, Fingerprint)> {
    let ring = sections.get(RING)?;
    let mut fields = Fields(&ring);
    let unknown = |what, name| needs_newer_release(format!("the unknown {what} {}", quoted(name)));
    let name = get_text(&mut fields)?;
    let scheme = name.parse().map_err(|_| unknown("scheme", name))?;
    let name = get_text(&mut fields)?;
    let layout: Layout = name.parse().map_err(|_| unknown("layout", name))?;
    let [fingerprint, seed] = fields.get()?;
    let [points, min_ring_size, max_ring_size, table_size] = fields.get()?;
    let hash_tag = match fields.get::<[u8; 3]>()? {
        [0, ..] => None,
        [_, open, close] => Some(HashTag { open, close }),
    };
    let mut settings = Settings {
        points: Some(points),
        seed: Some(seed),
        hash_tag,
        min_ring_size: Some(min_ring_size),
        max_ring_size: Some(max_ring_size),
        table_size: Some(table_size),
        tolerance: sections.get::<f64>(TOLERANCE)?.first().copied(),
        ..Settings::default()
    };
    decode_bucket(Fields(&sections.get(BUCKET)?), &mut settings)?;
    decode_options(Fields(&sections.get(OPTIONS)?), &mut settings)?;
    let stored_options = encode_options(&settings);
    let config = Config::new(scheme, layout, settings);
    // A later release may give this scheme an option that it drops here.
    if encode_options(&config.settings) != stored_options {
        return Err(needs_newer_release(format!("an option that the {scheme} scheme does not take")));
    }
    Ok((config, Fingerprint(fingerprint)))
}

fn encode_nodes(nodes: &[Node], points: &[u32]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (node, &points) in nodes.iter().zip(points) {
        put(&mut bytes, node.weight);
        put(&mut bytes, points);
        for text in [Some(node.name()), node.zone(), node.addr()] {
            put_text(&mut bytes, text.unwrap_or_default());
        }
    }
    bytes
}

/// Only between the steps of a change can a node without weight still have points.
fn decode_nodes(mut fields: Fields<'_>, is_between_steps: bool) -> Result<Members> {
    let mut nodes = Vec::new();
    let mut points = Vec::new();
    while !fields.0.is_empty() && nodes.len() <= MAX_NODES {
        let weight = fields.get()?;
        points.push(fields.get()?);
        let node = Node::new(get_text(&mut fields)?).with_weight(weight);
        let node = node.with_zone(get_text(&mut fields)?).with_addr(get_text(&mut fields)?);
        node.validate().map_err(Error::damaged)?;
        if weight == 0.0 && points.last() != Some(&0) && !is_between_steps {
            return Err(Error::damaged(node.invalid("it has points and no weight")));
        }
        nodes.push(node);
    }
    Members::new(nodes, points).map_err(Error::damaged)
}

fn encode_down(nodes: &[Node]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (id, node) in (0u32..).zip(nodes) {
        if let Some(weight) = node.down_weight {
            put(&mut bytes, [id, weight.get()]);
        }
    }
    bytes
}

fn decode_down(mut fields: Fields<'_>, nodes: &mut [Node]) -> Result<()> {
    while !fields.0.is_empty() {
        let [id, weight]: [u32; 2] = fields.get()?;
        let node = nodes.get_mut(id as usize).filter(|node| node.weight == 0.0);
        let node = node.ok_or_else(|| Error::damaged("a down server is unknown, or has a weight"))?;
        node.down_weight = NonZeroU32::new(weight);
    }
    Ok(())
}

/// The top bit of a stored id says that it was assigned automatically.
const AUTOMATIC: u32 = 1 << 31;

fn encode_server_ids(nodes: &[Node]) -> Vec<u8> {
    let ids = nodes.iter().filter_map(|node| node.server_id);
    ids.flat_map(|id| (id.number | if id.is_automatic { AUTOMATIC } else { 0 }).to_le_bytes()).collect()
}

fn decode_server_ids(stored: &[u32], nodes: &mut [Node]) {
    for (node, stored) in nodes.iter_mut().zip(stored) {
        node.server_id =
            Some(ServerId { number: stored & !AUTOMATIC, is_automatic: stored & AUTOMATIC != 0 });
    }
}

/// Nothing, unless a server is placed by its address.
fn encode_hash_keys(nodes: &[Node]) -> Vec<u8> {
    if nodes.iter().all(|node| node.hash_key == HashKey::Id) {
        return Vec::new();
    }
    nodes.iter().map(|node| node.hash_key as u8).collect()
}

fn decode_hash_keys(stored: &[u8], nodes: &mut [Node]) -> Result<()> {
    for (node, &number) in nodes.iter_mut().zip(stored) {
        let unknown = || needs_newer_release(format!("the unknown hash-key {number}"));
        node.hash_key = *HashKey::ALL.get(usize::from(number)).ok_or_else(unknown)?;
    }
    Ok(())
}

fn encode_rows(placement: &Placement) -> Vec<u8> {
    let mut bytes = Vec::new();
    if let Placement::Rows(rows) = placement {
        put(&mut bytes, [rows.copies, rows.seats.owners().len() / rows.copies].map(|count| count as u32));
        put(&mut bytes, rows.remaining_copies);
    }
    bytes
}

/// Returns the copies that remain.
fn decode_rows(mut fields: Fields<'_>, config: &mut Config) -> Result<u64> {
    if !matches!(config.scheme.definition().placement, Place::Rows(_)) {
        return Ok(0);
    }
    let [copies, partitions]: [u32; 2] = fields.get()?;
    if !(1..=MAX_COPIES).contains(&(copies as usize)) || !partitions.is_power_of_two() {
        return Err(Error::damaged(format!("{partitions} partitions of {copies} copies")));
    }
    config.settings.copies = Some(copies);
    config.settings.partitions = Some(partitions);
    fields.get()
}

fn encode_options(settings: &Settings) -> Vec<u8> {
    let mut bytes = Vec::new();
    settings.of_hashing().flatten().for_each(|text| put_text(&mut bytes, text));
    bytes
}

fn decode_options(mut fields: Fields<'_>, settings: &mut Settings) -> Result<()> {
    while !fields.0.is_empty() {
        let name = get_text(&mut fields)?;
        let value = get_text(&mut fields)?;
        let unknown =
            || needs_newer_release(format!("the unknown option {} {}", quoted(name), quoted(value)));
        match Setting::OF_HASHING.into_iter().find(|setting| setting.name() == name) {
            Some(Setting::KeyHash) => settings.key_hash = Some(value.parse().map_err(|_| unknown())?),
            Some(Setting::KeyRule) => settings.key_rule = Some(value.parse().map_err(|_| unknown())?),
            Some(Setting::PointHash) => settings.point_hash = Some(value.parse().map_err(|_| unknown())?),
            _ => return Err(unknown()),
        }
    }
    Ok(())
}

fn encode_bucket(settings: &Settings) -> Vec<u8> {
    let mut bytes = Vec::new();
    for name in [&settings.bucket, &settings.bucket_type].into_iter().flatten() {
        put_text(&mut bytes, name.as_bytes());
    }
    bytes
}

fn decode_bucket(mut fields: Fields<'_>, settings: &mut Settings) -> Result<()> {
    for name in [&mut settings.bucket, &mut settings.bucket_type] {
        if !fields.0.is_empty() {
            *name = Some(Bucket::new(get_bytes(&mut fields)?));
        }
    }
    Ok(())
}

fn put_text(bytes: &mut Vec<u8>, text: impl AsRef<[u8]>) {
    put(bytes, text.as_ref().len() as u16);
    bytes.extend_from_slice(text.as_ref());
}

fn get_bytes<'a>(fields: &mut Fields<'a>) -> Result<&'a [u8]> {
    let len: u16 = fields.get()?;
    fields.bytes(len.into())
}

fn get_text<'a>(fields: &mut Fields<'a>) -> Result<&'a str> {
    str::from_utf8(get_bytes(fields)?).map_err(|_| Error::damaged("a text is not UTF-8"))
}
