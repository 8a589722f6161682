//! The RING argument, and the flags that build one.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result, anyhow};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use ringsnap::{
    Builder, ErrorKind, Form, HashAlgorithm, KeyRule, Layout, NoteKind, RingFile, Scheme, Snapshot,
};

use crate::output::{Usage, say};
use crate::progress::{self, during};

/// The scheme and its options.
#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Building the ring")]
pub struct SchemeFlags {
    /// The placement scheme [default: the file's own, or ring]
    #[arg(long, value_name = "S", value_parser = one_of(Scheme::ALL, Scheme::name))]
    scheme: Option<Scheme>,
    /// Points for each unit of weight (ring, nginx, uhashring) [default: 160]
    #[arg(long, value_name = "K")]
    points: Option<u32>,
    /// The hash seed (ring, balanced, replicated, modulo) [default: 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// How the points are stored; the answers are the same [default: auto]
    #[arg(long, value_parser = one_of(Layout::ALL, Layout::name))]
    layout: Option<Layout>,
    /// Hash only the part of a key between these two characters, such as '{}' (ring, balanced, replicated, modulo,
    /// twemproxy, and envoy with --key-hash murmur_hash_2)
    #[arg(long, value_name = "XY", value_parser = two_bytes, allow_hyphen_values = true)]
    hash_tag: Option<[u8; 2]>,
    /// The hash of the keys, by its system's name for it (haproxy, twemproxy, envoy) [default: the system's]
    #[arg(long, value_name = "H", value_parser = one_of(HashAlgorithm::ALL, HashAlgorithm::name))]
    key_hash: Option<HashAlgorithm>,
    /// Which bytes of a key are hashed: text, address (haproxy, nginx), or 'uri [whole] [path-only] [len N] [depth N]'
    /// (haproxy) [default: text]
    #[arg(long, value_name = "RULE")]
    key_rule: Option<KeyRule>,
    /// The hash_function of envoy-ring [default: xx_hash]
    #[arg(long, value_name = "H", value_parser = one_of(&[HashAlgorithm::XxHash, HashAlgorithm::MurmurHash2], HashAlgorithm::name))]
    point_hash: Option<HashAlgorithm>,
    /// The minimum_ring_size of envoy-ring [default: 1024]
    #[arg(long, value_name = "N")]
    min_ring_size: Option<u32>,
    /// The maximum_ring_size of envoy-ring [default: 8388608]
    #[arg(long, value_name = "N")]
    max_ring_size: Option<u32>,
    /// The table_size of envoy-maglev, a prime [default: 65537]
    #[arg(long, value_name = "N")]
    table_size: Option<u32>,
    /// Make a balanced table the smallest in which no node is over 1 + T times its share, such as 0.01
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    tolerance: Option<f64>,
    /// The nodes in each row of a replicated table [default: 3]
    #[arg(long, value_name = "R")]
    copies: Option<u32>,
    /// The partitions of a replicated table, a power of two [default: 500 or more for the lightest node]
    #[arg(long, value_name = "N")]
    partitions: Option<u32>,
    /// Take one step from a replicated table: copy at most this fraction of all replicas, such as 0.05, and at most
    /// one of each partition
    #[arg(long, value_name = "F", allow_negative_numbers = true)]
    max_move: Option<f64>,
    /// The bucket that riak hashes with each key
    #[arg(long, value_name = "NAME")]
    bucket: Option<String>,
    /// The type of that bucket
    #[arg(long, value_name = "NAME")]
    bucket_type: Option<String>,
}

/// Parses one of `all` by its name, and lists the names in help and completions.
pub fn one_of<T: Copy + Send + Sync>(
    all: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    let find =
        move |given: String| all.iter().copied().find(|&item| name(item) == given).ok_or("unknown name");
    PossibleValuesParser::new(all.iter().copied().map(name)).try_map(find)
}

fn two_bytes(text: &str) -> Result<[u8; 2], &'static str> {
    text.as_bytes()
        .try_into()
        .ok()
        .filter(|_| text.is_ascii())
        .ok_or("give two ASCII characters, such as '{}'")
}

impl SchemeFlags {
    pub fn builder(&self) -> Builder {
        fn with<T>(builder: Builder, value: Option<T>, set: fn(Builder, T) -> Builder) -> Builder {
            value.into_iter().fold(builder, set)
        }
        let builder = with(Builder::new(), self.scheme, Builder::scheme);
        let builder = with(builder, self.points, Builder::points);
        let builder = with(builder, self.seed, Builder::seed);
        let builder = with(builder, self.layout, Builder::layout);
        let builder = with(builder, self.hash_tag, |builder, [open, close]| builder.hash_tag(open, close));
        let builder = with(builder, self.key_hash, Builder::key_hash);
        let builder = with(builder, self.key_rule, Builder::key_rule);
        let builder = with(builder, self.point_hash, Builder::point_hash);
        let builder = with(builder, self.min_ring_size, Builder::min_ring_size);
        let builder = with(builder, self.max_ring_size, Builder::max_ring_size);
        let builder = with(builder, self.table_size, Builder::table_size);
        let builder = with(builder, self.tolerance, Builder::tolerance);
        let builder = with(builder, self.copies, Builder::copies);
        let builder = with(builder, self.partitions, Builder::partitions);
        let builder = with(builder, self.max_move, Builder::max_move);
        let builder = with(builder, self.bucket.as_ref(), Builder::bucket);
        with(builder, self.bucket_type.as_ref(), Builder::bucket_type)
    }

    fn first_given(&self) -> Option<&'static str> {
        let flags = [
            ("--scheme", self.scheme.is_some()),
            ("--points", self.points.is_some()),
            ("--seed", self.seed.is_some()),
            ("--layout", self.layout.is_some()),
            ("--hash-tag", self.hash_tag.is_some()),
            ("--key-hash", self.key_hash.is_some()),
            ("--key-rule", self.key_rule.is_some()),
            ("--point-hash", self.point_hash.is_some()),
            ("--min-ring-size", self.min_ring_size.is_some()),
            ("--max-ring-size", self.max_ring_size.is_some()),
            ("--table-size", self.table_size.is_some()),
            ("--tolerance", self.tolerance.is_some()),
            ("--copies", self.copies.is_some()),
            ("--partitions", self.partitions.is_some()),
            ("--max-move", self.max_move.is_some()),
            ("--bucket", self.bucket.is_some()),
            ("--bucket-type", self.bucket_type.is_some()),
        ];
        flags.into_iter().find_map(|(flag, given)| given.then_some(flag))
    }

    pub fn points(&self) -> Option<u32> {
        self.points
    }
}

#[derive(clap::Args)]
pub struct RingFlags {
    #[command(flatten)]
    pub scheme: SchemeFlags,
    /// The balanced or replicated snapshot to start from, so that few keys move
    #[arg(long, value_name = "OLD")]
    from: Option<PathBuf>,
    /// The Cassandra datacenter to take, where the list has several
    #[arg(long, value_name = "NAME")]
    datacenter: Option<String>,
    /// The upstream, pool, cluster or backend to take from a configuration file
    #[arg(long, value_name = "NAME")]
    pool: Option<String>,
    /// Rebuild the ring without this node; may be repeated
    #[arg(long, value_name = "NAME")]
    without: Vec<String>,
}

/// A RING argument that has been read.
#[derive(Clone)]
pub struct Source {
    file: RingFile,
    path: PathBuf,
    key: KeyDescription,
}

/// What a configuration hashes, once its ring is built.
pub type KeyDescription = Arc<OnceLock<String>>;

pub fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

impl Source {
    /// Reads the file once, so it may be a pipe.
    pub fn read(path: &Path) -> Result<Self> {
        let file = if is_stdin(path) {
            RingFile::read(io::stdin()).with_context(|| format!("{path:?}"))?
        } else {
            during("reading the ring", || RingFile::open(path))?
        };
        Ok(Self { file, path: path.into(), key: KeyDescription::default() })
    }

    pub fn form(&self) -> Form {
        self.file.form()
    }

    pub fn key(&self) -> KeyDescription {
        Arc::clone(&self.key)
    }

    fn build(self) -> Result<Snapshot> {
        let Self { file, path, key } = self;
        let choice = if file.form().has_pools() { "--pool" } else { "--datacenter" };
        let mut notes = Vec::new();
        let built = during("building the ring", || file.build(|note| notes.push(note.clone())));
        for note in notes {
            if let Some(description) = note.key() {
                key.get_or_init(|| description.to_owned());
            }
            let label = if note.kind() == NoteKind::Warning { "warning" } else { "note" };
            say(format_args!("{label}: {path:?}: {note}"));
        }
        let built = built.map_err(|error| match error.kind() {
            ErrorKind::ChoiceNeeded => anyhow!("{error} with {choice}"),
            _ => error.into(),
        });
        // The library names a file itself, but has no name for a stream.
        if is_stdin(&path) { built.with_context(|| format!("{path:?}")) } else { built }
    }
}

impl RingFlags {
    pub fn load(&self, path: &Path) -> Result<Snapshot> {
        self.load_source(Source::read(path)?)
    }

    pub fn load_source(&self, source: Source) -> Result<Snapshot> {
        self.check_apply_to(&[source.form()])?;
        self.build_changed(source, None)
    }

    /// Refuses a flag that applies to none of the files. Each file then takes the flags that are for it.
    pub fn check_apply_to(&self, forms: &[Form]) -> Result<()> {
        let refuse = |cause: String| Err(Usage(cause).into());
        if self.pool.is_some() && !forms.iter().any(|form| form.has_pools()) {
            return refuse("--pool applies only to a configuration file".into());
        }
        let building = self.scheme.first_given().or(self.first_of_a_list());
        if let Some(flag) = building.filter(|_| forms.iter().all(|&form| form == Form::Snapshot)) {
            return refuse(format!("{flag} applies to a node list, and not to a finished snapshot"));
        }
        if self.datacenter.is_some() && !forms.iter().copied().any(is_list) {
            return refuse("--datacenter applies only to a node list".into());
        }
        Ok(())
    }

    fn first_of_a_list(&self) -> Option<&'static str> {
        self.from.as_ref().map(|_| "--from").or(self.datacenter.as_ref().map(|_| "--datacenter"))
    }

    /// The first flag that was given, `--points` aside.
    pub fn first_given(&self) -> Option<&'static str> {
        let others = SchemeFlags { points: None, ..self.scheme.clone() };
        others
            .first_given()
            .or(self.first_of_a_list())
            .or(self.pool.as_ref().map(|_| "--pool"))
            .or(self.without.first().map(|_| "--without"))
    }

    /// As [`build`](Self::build), and without the nodes of `--without`.
    pub fn build_changed(&self, mut source: Source, previous: Option<&Snapshot>) -> Result<Snapshot> {
        source.file = self.without.iter().fold(source.file, RingFile::without);
        self.build(source, previous)
    }

    /// Builds a file's whole ring, as the successor of `--from` or else of `previous`.
    pub fn build(&self, mut source: Source, previous: Option<&Snapshot>) -> Result<Snapshot> {
        let form = source.form();
        if form == Form::Snapshot {
            return source.build();
        }
        let mut options = self.scheme.builder().on_progress(progress::report);
        let from = self.from.as_ref().map(Snapshot::open).transpose()?;
        if let Some(previous) = from.as_ref().or(previous) {
            options = options.previous(previous);
        }
        source.file = source.file.options(options);
        if let Some(pool) = self.pool.as_ref().filter(|_| form.has_pools()) {
            source.file = source.file.pool(pool);
        }
        if let Some(datacenter) = self.datacenter.as_ref().filter(|_| is_list(form)) {
            source.file = source.file.datacenter(datacenter);
        }
        let ring = source.build()?;
        warn_of_table(&ring);
        Ok(ring)
    }

    pub fn picks_datacenter(&self) -> bool {
        self.datacenter.is_some()
    }

    pub fn removes_nodes(&self) -> bool {
        !self.without.is_empty()
    }

    pub fn takes_step(&self) -> bool {
        self.scheme.max_move.is_some()
    }

    pub fn has_predecessor(&self) -> bool {
        self.from.is_some()
    }

    /// Whether a list built with these flags is a successor of this snapshot.
    pub fn may_succeed(&self, old: &Snapshot) -> bool {
        old.scheme().depends_on_history() && self.scheme.scheme.is_none_or(|scheme| scheme == old.scheme())
    }
}

fn is_list(form: Form) -> bool {
    matches!(form, Form::NodeList | Form::Nodetool)
}

pub fn warn_of_table(ring: &Snapshot) {
    for warning in ring.warnings() {
        say(format_args!("warning: {warning}"));
    }
}

/// One line that says what a snapshot is.
pub fn summary(ring: &Snapshot) -> String {
    let scheme = ring.scheme();
    let nodes = ring.nodes().len();
    let size = match ring.partitions() {
        Some(table) => format!("{} partitions of {} copies", table.count(), table.copies()),
        None => format!("{} points", ring.point_count()),
    };
    let bytes = ring.as_bytes().len();
    format!("scheme {scheme}, {nodes} nodes, {size}, {bytes} bytes, fingerprint {}", ring.fingerprint())
}

/// Keeps a mistake in the arguments from replacing an input with the output.
pub fn refuse_to_overwrite(input: &Path, output: &Path) -> Result<()> {
    match (input.canonicalize(), output.canonicalize()) {
        (Ok(input), Ok(same)) if input == same => {
            Err(Usage(format!("{output:?} is the input, which would be lost")).into())
        }
        _ => Ok(()),
    }
}
