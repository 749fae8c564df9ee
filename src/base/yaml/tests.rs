use super::{Document, Located, Named, Text, Whole};
use crate::error::Result;

fn pairs(text: &str) -> Result<Vec<String>> {
    let document = Document::parse("file", text)?.without(|key| key.starts_with("x-"));
    let entries = document.deserialize::<Named<Text>>(&[])?.0;
    Ok(entries.iter().map(|entry| format!("{}={}", entry.place.key(), entry.value.0)).collect())
}

#[test]
fn a_value_is_read_as_it_was_typed() {
    let cases = [
        ("{a: 1.10, b: 007, c: 0x10, d: True, e: NULL, 1e3: .5}", "a=1.10 b=007 c=0x10 d=True e=NULL 1e3=.5"),
        ("{a: uniform(0, 1), b: uniform(0, 1), c: f(g(a, b), 2)}", "a=uniform(0, 1) b=uniform(0, 1) c=f(g(a, b), 2)"),
        ("a: !prior normal(0, 1)\nb: !!str 5\nc: >\n  one\n  two\n", "a=normal(0, 1) b=5 c=one two"),
        ("---\n---\na: 1\n...\n---\n", "a=1"),
        ("a: 1\n\t\n\t# a note \u{c}\u{2028}more\nb:\t2", "a=1 b=2"),
        (" a: 1\n \tb: 2", "a=1 b=2"),
        ("x-1: &p {a: 1, b: 2}\nx-2: &q {b: 3, c: 4}\n<<: [*p, *q]\na: 5", "a=5 b=2 c=4"),
        ("a: &größe.1 1\nb: *größe.1\nc: x *größe.1", "a=1 b=1 c=x *größe.1"),
        ("a: &p 1\nb: *p\nc: &p 2\n# c: &p 9\nd: &q 3\ne: *p\nf: *q", "a=1 b=1 c=2 d=3 e=2 f=3"),
    ];
    for (text, expected) in cases {
        assert_eq!(pairs(text).unwrap().join(" "), expected, "{text}");
    }
    let seed = Document::parse("file", "9223372036854775807").unwrap().deserialize::<Whole<0, { u64::MAX }>>(&[]);
    assert_eq!(seed.unwrap().0, i64::MAX as u64);
}

#[test]
fn a_late_error_finds_its_line() {
    let text = "---\n---\nx-1: &p\n  c: [5]\na:\n  - 1\n\n  - 2\n<<: *p\nb: 3\n";
    let document = Document::parse("file", text).unwrap().without(|key| key.starts_with("x-"));
    let entries = document.deserialize::<Named<Vec<Located<Text>>>>(&[]).unwrap().0;
    let lines = entries.iter().flat_map(|entry| &entry.value).map(|item| item.place.line());
    assert!(lines.eq([6, 8, 10, 4].map(Some)));
    assert_eq!(entries[0].place.of_key().error("no").to_string(), "file, line 5: no");
}

#[test]
fn a_file_that_is_not_sound_is_refused_at_its_line() {
    let cases = [
        ("# nothing\n", "file is empty"),
        ("", "file is empty"),
        ("a: 1\n---\nb: 2", "line 3: a second YAML document"),
        ("a: 1\n[b]: 2", "line 2: a key must be a plain name"),
        ("a: 1\n~: 2", "line 2: a key must be a plain name"),
        ("a: 1\nb:\n\n\nc: 2", "line 2: `b` must be a single value, but is empty"),
        ("a: 1\nb: {c: 1,\n  c: 2}", "line 3: the key `c` is given twice, here and on line 2"),
        ("NULL: 1\nb: {c: 1\n", "line 2: this is not valid YAML"),
        ("a: 1\nb: 'two\nc: 3\nd: 4", "line 2: this is not valid YAML"),
        ("a: 1\nb 2\nc: 3", "line 2: this is not valid YAML"),
        ("a: 1\nb: *nowhere", "line 2: this is not valid YAML (unknown anchor)"),
        ("a: &p [*p]", "nested more than 32 deep"),
        ("a: 1\n<<: 2", "line 2: `<<` must be a mapping"),
        (&"[".repeat(1_000_000), "line 1: lists and mappings are nested more than 32 deep"),
    ];
    for (text, expected) in cases {
        let error = pairs(text).unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains(expected), "{text:.50}: {error}");
    }
}
