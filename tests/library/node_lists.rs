use ringsnap::{Builder, Node, NodeList, Result};

use crate::common::*;

fn read(text: impl AsRef<[u8]>) -> Result<Vec<Node>> {
    NodeList::read(text.as_ref())?.into_nodes()
}

#[test]
fn every_form_and_encoding_gives_the_same_nodes() {
    let wanted = [Node::new("köln-a").with_weight(1.5).with_zone("eu"), Node::new("[::1]:11211")];
    let forms = [
        "köln-a 1.5 zone=eu\n[::1]:11211\n",
        "# name weight\n\n  köln-a\t1,5\u{a0}ZONE=eu # a remark\n\n[::1]:11211 weight=1",
        "name,weight,zone\nköln-a,1.5,eu\n[::1]:11211,,\n",
        "Host\tWeight\tRack\nköln-a\t1.5\teu\n[::1]:11211\n",
        "sep=;\nCache servers 2026;;\n;;\nSERVER;WEIGHT;Availability Zone\nköln-a;1,5;eu\n;;\n[::1]:11211;1;\n",
        "Nodes,,,\n#,zone,Node name,notes,weight\n1, eu , \"köln-a\" ,\"two\nlines, \"\"quoted\"\"\",\"1,5\"\n# gone\n2,,[::1]:11211,,1\n",
        "name,weight,zone\nköln-a,1.5,eu\n\u{FEFF}name,weight,zone\n[::1]:11211,1,\n\u{1a}",
        "| name | weight | zone |\n|---|---|---|\n| köln-a | 1.5 | eu |\n| [::1]:11211 | 1 | |\n",
        "Our servers\nNAME     WEIGHT\nköln-a   1.5 zone=eu\n[::1]:11211\n",
        "[\n {\"Host\": \"köln-a\", \"weight\": \"1.5\", \"rack\": \"eu\", \"x\": [{}], \"addr\": null},\n \"[::1]:11211\"\n]",
    ];
    for form in forms {
        for text in
            [form.to_owned(), form.replace('\n', "\r\n"), form.replace('\n', "\r"), format!("\u{FEFF}{form}")]
        {
            let utf16 = |unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<_>>();
            for bytes in [text.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
                assert_eq!(
                    read(bytes).map_err(|error| error.to_string()).as_deref(),
                    Ok(&wanted[..]),
                    "{text:?}"
                );
            }
        }
    }
}

#[test]
fn a_header_or_title_never_becomes_a_node_and_a_node_never_a_header() {
    let cases: [(&str, &[&str]); 17] = [
        ("host\na\nb\n", &["a", "b"]),
        ("Host name\n\"a b\"\n", &["a b"]),
        ("Our cache fleet\nserver\na\n", &["a"]),
        ("sep=,\nhost\na\n", &["a"]),
        ("```csv\nname,weight\na,1\n```\n", &["a"]),
        ("```\n[\"a\"]\n```", &["a"]),
        ("IP\n10.0.0.1\n", &["10.0.0.1"]),
        ("FQDN\na\n", &["a"]),
        ("Servers\nname\na\n", &["a"]),
        ("Fleet\n\nname\na\n", &["a"]),
        ("Fleet\nname,weight\na,1\nnode,2\n", &["a", "node"]),
        ("server 2\nnode\t1\n", &["server", "node"]),
        ("a\nb\nnode\n", &["a", "b", "node"]),
        ("node1\nnode-2\n", &["node1", "node-2"]),
        ("[::1]:80\n[::2]\n", &["[::1]:80", "[::2]"]),
        ("{a}\n<b>&amp;x,y\n", &["{a}", "<b>&amp;x,y"]),
        ("[\"name\", \" a \"]", &["name", "a"]),
    ];
    for (text, names) in cases {
        assert_eq!(read(text).unwrap().iter().map(Node::name).collect::<Vec<_>>(), names, "{text:?}");
    }
    assert_eq!(read(b"# K\xf6ln\na\n").unwrap(), [Node::new("a")]);
    let list = NodeList::read(&b"A title\nname,owner,weight\na,x,11211\n#N/A,,\nb,y,\n"[..]).unwrap();
    assert_mentions(
        list.notes().collect::<String>(),
        &["A title", "owner", "port", "#N/A", "line 5, unlike others, has no weight"],
    );
}

#[test]
fn what_is_wrong_or_ambiguous_names_its_line_and_cause() {
    let cases: [(&[u8], u64, &str); 30] = [
        (b"a\nk\xf6ln\n", 2, "UTF-8"),
        (b"name,zone\na,Z\xfcrich\n", 2, "UTF-8"),
        (b"a 1 zoen=x\n", 1, "zoen"),
        (b"a 1 zone=x zone=y\n", 1, "twice"),
        (b"a 1 2\n", 1, "no option"),
        (b"\n\na -1\n", 3, "negative"),
        (b"a NaN\n", 1, "not finite"),
        (b"Cache nodes\na 1\n", 1, "not a number"),
        (b"a 1,000\n", 1, "ambiguous"),
        (b"name;weight\na;1.000\nb;2\n", 2, "ambiguous"),
        (b"name,weight,Weight\na,1,2\n", 1, "two weight columns"),
        (b"name,host\na,b\n", 1, "two name columns"),
        (b"title\nname,wieght\na,1\n", 2, "wieght"),
        (b"id,weight\na,1\n", 1, "no name column"),
        (b"a,1\nb,2\n", 1, "no header"),
        (b"name,weight\n\na,1,5\n", 3, "more cells"),
        (b"name,weight\n,1\n", 2, "empty"),
        (b"name,weight\na,1\nTotal,1\n", 3, "total"),
        (b"name,weight\na,1\nExported on Monday\n", 3, "remark"),
        (b"name,notes\na,\"open\nb,\n", 2, "never closed"),
        (b"rack,name\n#1,a\nr2,b\n", 2, "data or a comment"),
        (b"name,weight\na,2\nExported on Monday,\n", 3, "remark"),
        (b"name,weight\na,2\nEast Total,2\n", 3, "total"),
        (b"Fleet\nhost\na\n", 2, "header or a node"),
        (b"[\"a\",\n\"b\",]", 2, "JSON"),
        (b"[\"a\",\n{\"name\": \"b\", \"weight\": 1, \"weight\": 2}]", 2, "two weight columns"),
        (b"[\"a\",\n\n7]", 3, "a name or an object"),
        (b"{\"nodes\": []}", 1, "an array"),
        (b"a tokens=170141183460469231731687303715884105727\n", 1, "Murmur3"),
        (b"a\n\0\0", 2, "binary"),
    ];
    for (text, line, cause) in cases {
        let error = read(text).expect_err(&text.escape_ascii().to_string());
        assert_mentions(&error, &[cause, &format!("line {line}")]);
        assert_eq!(error.line(), Some(line));
    }
}

#[test]
fn a_repeated_name_is_reported_with_both_lines() {
    let error = Builder::new().nodes(read("a\n# c\nb\na 2\n").unwrap()).build().unwrap_err();
    assert_mentions(error, &["\"a\"", "line 1", "line 4"]);
}

#[test]
fn tokens_keep_all_their_digits() {
    let wanted = [Node::new("a").with_tokens([i64::MIN, i64::MAX - 1])];
    let forms = [
        "a tokens=MIN,MAX",
        "name,tokens\na,\"MIN, MAX\"",
        "[{\"name\": \"a\", \"tokens\": [MIN, \"MAX\"]}]",
    ];
    for form in forms {
        assert_eq!(
            read(form.replace("MIN", &i64::MIN.to_string()).replace("MAX", &(i64::MAX - 1).to_string()))
                .unwrap(),
            wanted
        );
    }
}

const NODETOOL: &str = "
Note: Non-system keyspaces don't have the same replication settings

Datacenter: one
==========
Address     Rack        Status State   Load            Owns                Token
                                                                           900
10.1.0.1    r1          Up     Normal  3.5 GiB         50.00%              -800
10.1.0.2    rack two    Down   Normal  ?               ?                   5
10.1.0.3    r1          Up     Joining 10 KB           ?                   7
10.1.0.1    r1          Up     Normal  3.5 GiB         50.00%              900

Datacenter: two
==========
Address     Rack        Status State   Load            Owns                Token

db.example:7000  ap-southeast-2bUp     Leaving 71 MiB          100.00%             -3

  Warning: \"nodetool ring\" is used to output all the tokens of a node.
  To view status related info of a node use \"nodetool status\" instead.
";

#[test]
fn nodetool_datacenters_are_picked_and_never_merged() {
    let list = || NodeList::read(NODETOOL.as_bytes()).unwrap();
    assert_mentions(list().into_nodes().unwrap_err(), &["datacenters", "\"one\"", "\"two\""]);
    assert_mentions(list().into_nodes_of("three").unwrap_err(), &["three", "\"one\""]);
    assert_mentions(list().notes().collect::<String>(), &["10.1.0.3", "joining"]);
    let node = |name, rack, tokens: &[i64]| Node::new(name).with_zone(rack).with_tokens(tokens.to_vec());
    assert_eq!(
        list().into_nodes_of("one").unwrap(),
        [node("10.1.0.1", "r1", &[-800, 900]), node("10.1.0.2", "rack two", &[5])]
    );
    assert_eq!(list().into_nodes_of("two").unwrap(), [node("db.example:7000", "ap-southeast-2b", &[-3])]);

    let old = "Address DC Rack Status State Load Owns Token\n  9\n10.0.0.1 x r Up Normal 1 KB 50% 1\n10.0.0.2 y r Up Normal 1 KB 50% 9\n";
    assert_mentions(read(old).unwrap_err(), &["datacenters"]);
    assert_mentions(read("name,dc,tokens\na,x,1\nb,y,2\n").unwrap_err(), &["datacenters"]);
    assert_mentions(read(&NODETOOL[..NODETOOL.find("10.1.0.3").unwrap()]).unwrap_err(), &["cut short"]);
    assert_mentions(read(NODETOOL.replace("Down   Normal", "Gone")).unwrap_err(), &["line 9"]);
}

#[test]
fn nodes_that_share_an_address_are_noticed() {
    let notes = |text: &str| NodeList::read(text.as_bytes()).unwrap().notes().collect::<String>();
    assert!(!notes(NODETOOL).contains("share an address"));
    for (own, other) in [("3.5 GiB", "1.2 GiB"), ("50.00%", "25.00%")] {
        assert_mentions(notes(&NODETOOL.replacen(own, other, 1)), &["line 11", "--print-port"]);
    }
    assert_mentions(read(NODETOOL.replacen("r1", "r9", 1)).unwrap_err(), &["line 11", "--print-port"]);
}
