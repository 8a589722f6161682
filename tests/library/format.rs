use std::fs;
use std::io::Write;

use ringsnap::{Builder, ErrorKind, HashAlgorithm, HashKey, Layout, Node, RingFile, Scheme, Snapshot};
use xxhash_rust::xxh3::xxh3_64;

use crate::common::*;
use crate::exercise::{exercise, reseal};

/// The rings behind the files in tests/data/format-1.
fn pinned() -> Vec<(String, Snapshot)> {
    let small = |scheme| match scheme {
        Scheme::Ring => builder(scheme, 4)
            .seed(7)
            .hash_tag(b'{', b'}')
            .node(Node::new("é").with_weight(0.5).with_addr("a:1")),
        Scheme::EnvoyMaglev => builder(scheme, 4).table_size(251),
        Scheme::EnvoyRing => builder(scheme, 4).min_ring_size(64),
        Scheme::Haproxy => builder(scheme, 4).node(Node::new("fixed").with_server_id(2)),
        Scheme::Riak => builder(scheme, 4).bucket_type("maps"),
        Scheme::Uhashring => builder(scheme, 4).points(20),
        Scheme::Replicated => builder(scheme, 7).partitions(128),
        _ => builder(scheme, 4),
    };
    let of_scheme = |&scheme: &Scheme| (scheme.to_string(), small(scheme));
    let (first, later) = Scheme::ALL.split_at(10);
    let mut rings: Vec<_> = first.iter().map(of_scheme).collect();
    rings.push(("ring-tree".into(), small(Scheme::Ring).layout(Layout::Tree)));
    rings.push((
        "balanced-successor".into(),
        small(Scheme::Balanced).build().unwrap().to_builder().nodes(names(3)),
    ));
    let tolerant = small(Scheme::Balanced).tolerance(0.05);
    rings.push(("balanced-tolerance".into(), tolerant.build().unwrap().to_builder().nodes(names(3))));
    let conf = RingFile::read(
        &b"upstream u { hash $k consistent; server a; server b weight=2 down; server c; }"[..],
    );
    rings.push(("nginx-down".into(), conf.unwrap().build(|_| ()).unwrap().to_builder()));
    let (second, later) = later.split_at(6);
    rings.extend(second.iter().map(of_scheme));
    rings.extend(with_required_additions().map(|(name, builder)| (name.into(), builder)));
    rings.extend(later.iter().map(of_scheme));
    let grown = || {
        let drained = small(Scheme::Replicated).build().unwrap().to_builder().reweight("10.0.0.1:11211", 0.0);
        drained.unwrap().node(Node::new("large").with_weight(2.5).with_zone("new"))
    };
    rings.push(("replicated-successor".into(), grown()));
    rings.push(("replicated-step".into(), grown().max_move(0.05)));
    rings.into_iter().map(|(name, builder)| (name, builder.build().unwrap())).collect()
}

/// Rings of a known scheme that a release without the option would misroute, or rebuild wrongly.
fn with_required_additions() -> [(&'static str, Builder); 5] {
    let by_address = Node::new("by-address").with_addr("[::1]:80").with_hash_key(HashKey::AddrPort);
    let envoy = || builder(Scheme::EnvoyRing, 4).min_ring_size(64);
    [
        ("haproxy-uri", builder(Scheme::Haproxy, 4).key_rule("uri len 9".parse().unwrap())),
        ("haproxy-hash-key", builder(Scheme::Haproxy, 4).node(by_address)),
        ("twemproxy-hsieh", builder(Scheme::Twemproxy, 2).key_hash(HashAlgorithm::Hsieh)),
        ("envoy-ring-redis", envoy().key_hash(HashAlgorithm::MurmurHash2).hash_tag(b'{', b'}')),
        ("envoy-ring-murmur", envoy().point_hash(HashAlgorithm::MurmurHash2)),
    ]
}

fn digest(name: &str, ring: &Snapshot) -> String {
    let owners: String = keys(2000).iter().map(|key| owner(ring, key)).collect();
    format!("{name}\t{}\t{:016x}\n", ring.fingerprint(), xxh3_64(owners.as_bytes()))
}

/// These files are of a released format. They may be added to, and never changed. With
/// `RINGSNAP_PIN_NEW` set, this pins a ring that has no file yet.
#[test]
fn released_files_open_and_route_as_they_did() {
    let mut digests = String::new();
    for (name, built) in pinned() {
        let path = data(&format!("format-1/{name}.ring"));
        if std::env::var_os("RINGSNAP_PIN_NEW").is_some() && !path.exists() {
            built.save(&path).unwrap();
            let added = fs::File::options().create(true).append(true).open(data("format-1/more-digests.tsv"));
            added.unwrap().write_all(digest(&name, &built).as_bytes()).unwrap();
        }
        let stored = Snapshot::open(path).unwrap();
        stored.verify().unwrap();
        assert!(stored.as_bytes() == built.as_bytes(), "{name} is now written differently");
        digests += &digest(&name, &stored);
    }
    let recorded = ["digests.tsv", "more-digests.tsv"]
        .map(|file| fs::read_to_string(data("format-1").join(file)).unwrap());
    assert_eq!(digests, recorded.concat());
}

/// A release that lacks a scheme must get as far as its name, and one that lacks an addition must not mind it.
/// A release refuses a required section that it doesn't know, so only a file that it would misroute has one.
#[test]
fn only_a_file_that_the_first_release_would_misroute_has_a_further_required_section() {
    let misrouted = with_required_additions().map(|(name, _)| name);
    for (name, ring) in pinned() {
        let file = ring.as_bytes();
        let mut required = file[32..].chunks(24).take(file[12].into()).filter(|entry| entry[4] & 1 == 1);
        let is_new = |entry: &[u8]| b"RINGNODELINEHIGHLOWSOWNSSLOT".chunks(4).all(|tag| tag != &entry[..4]);
        assert_eq!(required.any(is_new), misrouted.contains(&&name[..]), "{name}");
    }
}

#[test]
fn an_option_of_a_later_release_is_refused() {
    let ring = builder(Scheme::Twemproxy, 2).key_hash(HashAlgorithm::Hsieh).build().unwrap();
    for (known, later) in [("hsieh", "later"), ("key-hash", "key-salt"), ("twemproxy", "uhashring")] {
        let mut file = ring.as_bytes().to_vec();
        let at = file.windows(known.len()).position(|bytes| bytes == known.as_bytes()).unwrap();
        file[at..][..later.len()].copy_from_slice(later.as_bytes());
        reseal(&mut file);
        assert_eq!(Snapshot::from_bytes(file).unwrap_err().kind(), ErrorKind::Unsupported, "{later}");
    }
}

#[test]
fn every_way_to_load_gives_the_same_snapshot() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.ring");
    let built = ring(600);
    built.save(&path).unwrap();
    // SAFETY: nothing writes to the file.
    let mapped = unsafe { [Snapshot::map(&path), Snapshot::map_unverified(&path)] };
    for loaded in
        mapped.into_iter().chain([Snapshot::open(&path), Snapshot::from_bytes(fs::read(&path).unwrap())])
    {
        let loaded = loaded.unwrap();
        assert!(loaded.as_bytes() == built.as_bytes() && loaded.nodes() == built.nodes());
        assert!(keys(500).iter().all(|key| loaded.route(key) == built.route(key)));
    }
}

#[test]
fn republishing_never_touches_a_mapped_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.ring");
    ring(300).save(&path).unwrap();
    // SAFETY: `save` replaces the file by rename.
    let mapped = unsafe { Snapshot::map(&path) }.unwrap();
    ring(1).save(&path).unwrap();
    fs::remove_file(&path).unwrap();
    mapped.verify().unwrap();
    assert_eq!(mapped.nodes().len(), 300);
}

#[test]
fn each_flipped_bit_and_each_truncation_is_refused() {
    let file = Builder::new().points(30).nodes(names(3)).build().unwrap().as_bytes().to_vec();
    for at in 0..file.len() {
        for bit in 0..8 {
            let mut flipped = file.clone();
            flipped[at] ^= 1 << bit;
            assert!(Snapshot::from_reader(&flipped[..]).is_err(), "byte {at}, bit {bit}");
            assert!(Snapshot::is_snapshot(&flipped) && ringsnap::NodeList::read(&flipped[..]).is_err());
        }
        let error = Snapshot::from_bytes(&file[..at]).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Damaged);
        assert_mentions(error, &["truncated"]);
        assert!(at == 0 || ringsnap::NodeList::read(&file[..at]).is_err());
    }
    assert_mentions(Snapshot::from_reader(&[&file[..], b"x"].concat()[..]).unwrap_err(), &["too long"]);
}

#[test]
fn whatever_passes_the_checksum_is_safe_to_query() {
    let mut loaded = 0;
    for (_, ring) in pinned() {
        for round in 0..120 {
            let mut file = ring.as_bytes().to_vec();
            for change in 0..1 + round % 5 * 8 {
                let draw = random(round * 100 + change);
                let at = if round % 3 == 0 {
                    draw as usize % 500.min(file.len())
                } else {
                    file.len() / 3 + draw as usize % (file.len() * 2 / 3)
                };
                file[at] = [0, 0xFF, (draw >> 56) as u8][(draw >> 40) as usize % 3];
            }
            reseal(&mut file);
            if let Ok(ring) = Snapshot::from_bytes(&file) {
                exercise(&ring);
                loaded += 1;
            }
        }
    }
    assert!(loaded > 500, "only {loaded} loaded");
}

#[test]
fn verify_finds_a_wrong_point_behind_a_right_checksum() {
    let mut file = ring(5).as_bytes().to_vec();
    let middle = file.len() / 2 / 64 * 64;
    file[middle + 8 * 4] ^= 1;
    assert_mentions(Snapshot::from_bytes(&file).unwrap_err(), &["checksum"]);

    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("a"), &file).unwrap();
    // SAFETY: nothing writes to the file.
    let unverified = unsafe { Snapshot::map_unverified(folder.path().join("a")) }.unwrap();
    assert_mentions(unverified.verify().unwrap_err(), &["checksum"]);

    reseal(&mut file);
    assert_eq!(Snapshot::from_bytes(&file).unwrap().verify().unwrap_err().kind(), ErrorKind::Damaged);
}

#[test]
fn verify_finds_a_wrong_filler_that_no_point_shows() {
    let mut file = ring(5).as_bytes().to_vec();
    let middle = file.len() / 2 / 64 * 64;
    // Slot 0 holds the next line's first owner. Node 0 wins every tie, so one of these shows.
    let faults = (0..8).filter(|line| {
        let at = middle + 64 * line;
        let kept = file[at];
        file[at] &= !7;
        reseal(&mut file);
        let fault = Snapshot::from_bytes(&file).unwrap().verify().err();
        file[at] = kept;
        fault.is_some_and(|fault| fault.to_string().contains("kernel"))
    });
    assert!(faults.count() > 0);
}

#[test]
fn a_snapshot_that_verifies_has_no_step_between_its_points() {
    let sound = ring(5);
    let slot_0 = sound.as_bytes().len() / 2 / 64 * 64;
    for high_byte in (0..=255).step_by(5) {
        let mut file = sound.as_bytes().to_vec();
        file[slot_0 + 3] = high_byte;
        reseal(&mut file);
        let ring = Snapshot::from_bytes(file).unwrap();
        let mut hashes = (0..1 << 16).map(|step| step << 48);
        assert!(ring.verify().is_err() || hashes.all(|hash| ring.route_hash(hash) == sound.route_hash(hash)));
    }
}

/// Lookups cannot see such a word if it names the same owner as its neighbours, but replica lists can.
#[test]
fn verify_finds_a_change_to_any_word_of_the_lines() {
    let sound = Builder::new().nodes(["a", "b", "c"]).points(20).build().unwrap();
    let table_entry = sound.as_bytes().windows(4).position(|tag| tag == b"LINE").unwrap();
    let field = |at: usize| u64::from_le_bytes(sound.as_bytes()[at..at + 8].try_into().unwrap()) as usize;
    let (start, len) = (field(table_entry + 8), field(table_entry + 16));
    assert!(len > 0);
    for word in (start..start + len).step_by(4) {
        // These change a word's code, and its offset.
        for (byte, bits) in [(0, 0x01), (3, 0x01), (3, 0x81)] {
            let mut file = sound.as_bytes().to_vec();
            file[word + byte] ^= bits;
            reseal(&mut file);
            let verdict = Snapshot::from_bytes(file).unwrap().verify();
            assert!(verdict.is_err(), "a change to byte {} is not found", word + byte);
        }
    }
}

#[test]
fn a_node_with_points_and_no_weight_is_refused() {
    let mut file = Builder::new().node(Node::new("a").with_weight(2.0)).build().unwrap().as_bytes().to_vec();
    let weight =
        file.windows(12).position(|bytes| bytes == [0, 0, 0, 0, 0, 0, 0, 0x40, 0x40, 1, 0, 0]).unwrap();
    file[weight + 7] = 0;
    reseal(&mut file);
    assert_mentions(Snapshot::from_bytes(file).unwrap_err(), &["no weight"]);
}

#[test]
fn what_a_newer_release_writes_is_named_or_passed_over() {
    let file = ring(3).as_bytes().to_vec();
    let changed = |at: usize, bytes: &[u8]| {
        let mut file = file.clone();
        file[at..at + bytes.len()].copy_from_slice(bytes);
        reseal(&mut file);
        Snapshot::from_bytes(file)
    };
    let scheme = file.windows(4).position(|bytes| bytes == b"ring").unwrap();
    for (error, words) in [
        (changed(8, &[2]), "version 2"),
        (changed(scheme, b"rung"), "scheme \"rung\""),
        (changed(32, b"NEXT"), "section NEXT"),
    ] {
        let error = error.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported);
        assert_mentions(error, &[words, "newer"]);
    }
    // The padding after the table has room for one more entry.
    let mut extended = file.clone();
    let end = 32 + 24 * extended[12] as usize;
    extended[12] += 1;
    extended[end..end + 4].copy_from_slice(b"NOTE");
    reseal(&mut extended);
    Snapshot::from_bytes(extended).unwrap().verify().unwrap();
}

#[test]
fn a_million_points_take_under_six_bytes_each() {
    let ring = Builder::new()
        .points(1000)
        .nodes((0..1000).map(|i| format!("cache-{i}.eu-west-1.example.org:11211")))
        .build()
        .unwrap();
    assert!(ring.as_bytes().len() < 6_000_000, "{} bytes", ring.as_bytes().len());
}

#[cfg(unix)]
#[test]
fn saving_follows_links_and_keeps_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempfile::tempdir().unwrap();
    let [plain, target, link] = ["plain", "target", "link"].map(|name| folder.path().join(name));
    let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    fs::write(&plain, "").unwrap();
    symlink("target", &link).unwrap();
    ring(2).save(&link).unwrap();
    assert_eq!(mode(&target), mode(&plain));
    fs::set_permissions(&target, fs::Permissions::from_mode(0o640)).unwrap();
    ring(3).save(&link).unwrap();
    assert!(
        link.is_symlink() && mode(&target) == 0o640 && Snapshot::open(&target).unwrap().nodes().len() == 3
    );
    assert_mentions(ring(2).save(folder.path()).unwrap_err(), &["not a regular file"]);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 3);
}

/// A large file is put together in place, unlike the pinned ones. These checksums are of files that 9606890 wrote.
#[test]
fn large_files_have_the_bytes_that_they_had() {
    let checksums: [(Scheme, u64); 6] = [
        (Scheme::Ring, 0x9729_400b_c7d1_5c08),
        (Scheme::Nginx, 0xac7d_d287_5cea_4eff),
        (Scheme::Twemproxy, 0x425e_0d6c_ec71_4441),
        (Scheme::Uhashring, 0xa1b5_a296_d877_5bd1),
        (Scheme::Haproxy, 0x1056_9386_9deb_709d),
        (Scheme::Balanced, 0xfbb3_2683_15cf_bd97),
    ];
    let names: Vec<_> = (0..10_000).map(|number| format!("node-{number}.example:11211")).collect();
    for (scheme, checksum) in checksums {
        let ring = Builder::new().scheme(scheme).nodes(&names).build().unwrap();
        assert_eq!(ring.as_bytes()[24..32], checksum.to_le_bytes(), "{scheme}");
    }
}
