use ringsnap::{KeyEncoder, KeyType, Scheme, composite_key};

use crate::common::*;

fn encoded(key_type: KeyType, text: &str) -> Option<Vec<u8>> {
    let mut bytes = vec![9];
    let outcome = key_type.encode(text, &mut bytes);
    assert!(outcome.is_ok() || bytes == [9], "{text:?} left bytes behind");
    outcome.ok().map(|()| bytes.split_off(1))
}

#[test]
fn bytes_and_tokens_are_those_of_cassandras_driver() {
    let ring = builder(Scheme::Cassandra, 3).build().unwrap();
    for row in std::fs::read_to_string(data("cassandra-keys/keys.tsv")).unwrap().lines() {
        let [types, text, hex, token] = row.split('\t').collect::<Vec<_>>()[..] else { panic!("{row}") };
        let types: Vec<KeyType> = types.split(',').map(|name| name.parse().unwrap()).collect();
        let mut key = Vec::new();
        KeyEncoder::new(&ring, &types).unwrap().encode(text.split('|'), &mut key).unwrap();
        assert_eq!(key.iter().map(|byte| format!("{byte:02x}")).collect::<String>(), hex, "{row}");
        assert_eq!(ring.native_hash(&key).to_string(), token, "{row}");
        let columns =
            types.iter().zip(text.split('|')).map(|(&key_type, part)| encoded(key_type, part).unwrap());
        assert_eq!(composite_key(&columns.collect::<Vec<_>>()).unwrap(), key);
    }
}

#[test]
fn times_may_be_as_cqlsh_prints_them() {
    let cases = [
        ("2024-02-29 12:00:00.250000+0000", 1_709_208_000_250i64),
        ("2024-02-29T13:30:00.25+01:30", 1_709_208_000_250),
        ("0001-01-01T00:00:00Z", -62_135_596_800_000),
        (" -1 ", -1),
    ];
    for (text, milliseconds) in cases {
        assert_eq!(encoded(KeyType::Timestamp, text).unwrap(), milliseconds.to_be_bytes());
    }
}

#[test]
fn text_that_could_mean_several_keys_or_none_is_refused() {
    let cases: [(KeyType, &[&str]); 7] = [
        (KeyType::Int, &["", "1.0", "1e3", "2147483648", "1,000", "0x10"]),
        (KeyType::U64, &["-1", "18446744073709551616"]),
        (KeyType::Hex, &["abc", "zz", "aa+1"]),
        (KeyType::Blob, &["abcd", "0xabc"]),
        (KeyType::Uuid, &["123e4567e89b12d3a456426614174000", "123e4567-e89b-12d3-a456-426614174000-00"]),
        (
            KeyType::Timestamp,
            &["2024-01-01T00:00:00", "2024-01-01", "2023-02-29T00:00:00Z", "2024-01-01T00:00:00.0001Z"],
        ),
        (KeyType::Hash, &["1"]),
    ];
    for (key_type, texts) in cases {
        for text in texts {
            assert_eq!(encoded(key_type, text), None, "{key_type} {text:?}");
        }
    }
    assert_mentions(composite_key(&["a".repeat(65_536), String::new()]).unwrap_err(), &["65535"]);
}

#[test]
fn a_printed_hash_reaches_its_keys_node_in_every_scheme() {
    for &scheme in Scheme::ALL {
        let ring = builder(scheme, 7).build().unwrap();
        let encoder = KeyEncoder::new(&ring, &[KeyType::Hash]).unwrap();
        for key in keys(200) {
            for text in [ring.native_hash(&key).to_string(), format!("{:#018x}", ring.hash(&key))] {
                let mut hash = Vec::new();
                encoder.encode([&text], &mut hash).unwrap();
                assert_eq!(encoder.snapshot().route(&hash), ring.route(&key), "{scheme} {text}");
            }
        }
    }
}

#[test]
fn a_value_has_the_bytes_of_its_text() {
    use ringsnap::KeyValue;
    let uuid = 0x00a1_b2c3_0004_4e5f_8001_0000_0000_00ffu128;
    let uuid_text = "00a1b2c3-0004-4e5f-8001-0000000000ff";
    let numbers = [0, -1, 1 << 31, -(1 << 31), 1 << 63, (1 << 64) - 1, 1 << 64, i128::MIN];
    let mut cases: Vec<_> =
        numbers.iter().map(|&number| (KeyValue::Number(number), number.to_string())).collect();
    cases.push((KeyValue::Uuid(uuid), uuid_text.into()));
    for &key_type in KeyType::ALL.iter().filter(|&&key_type| key_type != KeyType::Hex) {
        let encoder = KeyEncoder::new(&builder(Scheme::Cassandra, 3).build().unwrap(), &[key_type]).unwrap();
        for (value, text) in &cases {
            let [mut of_value, mut of_text] = [vec![7], vec![7]];
            let outcomes =
                [encoder.encode_values(&[*value], &mut of_value), encoder.encode([text], &mut of_text)];
            assert_eq!((outcomes[0].is_ok(), of_value), (outcomes[1].is_ok(), of_text), "{key_type}, {text}");
        }
    }
    let mut bytes = Vec::new();
    KeyType::Blob.encode_value(KeyValue::Bytes(b"0x"), &mut bytes).unwrap();
    KeyType::Uuid.encode_value(KeyValue::Bytes(&uuid.to_be_bytes()), &mut bytes).unwrap();
    assert!(KeyType::Hex.encode_value(KeyValue::Number(10), &mut bytes).is_err());
    assert_eq!(bytes, [&b"0x"[..], &uuid.to_be_bytes()].concat());
}
