//! Delimiters, encodings and the usual spellings.

use ehmm_test_stats::cases;
use proptest::prelude::*;

use super::{read, read_as, values};
use crate::{DateOrder, Decimal, Request};

const CLEAN: [Option<f64>; 5] = [Some(12.0), None, Some(1500.0), Some(0.0), Some(7.0)];

/// The clean values at these times.
fn at_times(times: &str) -> String {
    times
        .split('|')
        .zip(["12", "NA", "1500", "0", "7"])
        .filter(|row| !row.0.is_empty())
        .fold("when;y\n".into(), |text, (time, value)| format!("{text}{time};{value}\n"))
}

#[test]
fn layouts_give_the_clean_series() {
    let files = [
        "time,y\n1,12\n2,\n3,1500\n4,0\n5,7\n",
        "time\ty\r\n1\t12\r\n2\t\r\n3\t1500\r\n4\t0\r\n5\t7",
        "time;y\r1;12\r2;NA\r3;1500\r4;0\r5;7\r",
        "  year   wolf count\n  2001    12\n  2002   N/A\n  2003  1500\n  2004     0\n  2005     7\n",
        "year wolf count\n2001 12\n2003 1500\n2004 0\n2005 7\n",
        "Wolves, counted in winter\nSource: a survey, 2006\n\nyear,count\n2001,12\n\n2002,NaN\n2003,1500\n,\n2004,0\n2005,7\n\nNote: provisional\n",
        "## a, b; c\n# more\nyear;pop\n1;12\n2;.\n# between\n3;1500\n4;0\n5;7\n",
        "sep=;\ntime;y;;\n1;12;;\n2;-;;\n3;1500;;\n4;0;;\n5;7;;\n;;;\n",
        "\"\",\"year\",\"n\"\n\"1\",2001,12\n\"2\",2003,1500\n\"3\",2004,0\n\"4\",2005,7\n",
        "\"year\" \"n\"\n\"1\" 2001 12\n\"2\" 2003 1500\n\"3\" 2004 0\n\"4\" 2005 7\n",
        ",y\n0,12.0\n1,\n2,1.5e3\n3,0.0\n4,7.0\n",
        ",0\n0,12.0\n1,\n2,1500\n3,0\n4,7\n",
        "Unnamed: 0,year,n\n0,2001,12\n1,2003,1500\n2,2004,0\n3,2005,7\n",
        "2001,12\n2003,1500\n2004,0\n2005,7\n",
        "12\nNA\n1500\n0\n7\n",
        "count\n1.2e1\n\"\"\n1500\n0\n7\n",
        "y,site\n12,a\n,b\n1500,c\n0,d\n7,e\n",
        " Y , Other, TIME \n7, 1, 5\n0, 1, 4\n12, 1, 1\n1500, 1, 3\n",
        "time;y\n1;12,0\n2;\n3;1.500,0\n4;0,0\n5;7,0\n",
        "time;y\n1;12\n2;\n3;1.500\n4;0\n5;7\n",
        "time,y\n1,12\n2,#N/A\n3,\"1,500\"\n4,0\n5,7\n",
        "time\ty\n1\t12\n2\tna\n3\t1\u{a0}500\n4\t0\n5\t7\n",
        "count\n12,0\nNA\n1500,0\n0,0\n7,0\n",
        "# year count\n2001 12\n2003 1500\n2004 0\n2005 7\n",
        "year,\"wolves\nin winter\",note\n2001,12,\"a, b\"\n2003,1500,5\" of snow\n2004,0,\n2005,7,\n",
        "year,month,n\n2000,11,12\n2001,1,1500\n2001,2,0\n2001,3,7\n",
        "n,site,time\n12 p,a,10:00\n1500 p,a,10:02\n0 p,a,10:03\n7 p,a,10:04\n",
        "t,year,month,n\n1,2000,11,12\n2,2000,12,\n3,2001,1,1500\n4,2001,2,0\n5,2001,3,7\n",
    ];
    files.into_iter().for_each(|text| assert_eq!(values(read(text), text), CLEAN, "{text:?}"));
}

#[test]
fn times_in_any_spelling_keep_their_gaps() {
    let spellings = [
        "2005||2007|2008|2009",
        "10||30|40|50",
        "-2||0|1|2",
        "0.1||0.3|0.4|0.5",
        "1990.833||1991|1991.083|1991.167",
        "2020-02-27||2020-02-29|2020-03-01|2020-03-02",
        "2020/12/21||2021/01/04|2021/01/11|2021/01/18",
        "2019-11-30||2020-01-31|2020-02-29|2020-03-31",
        "2019-11||2020-01|2020-02|2020-03",
        "Nov 2019||Jan 2020|February 2020|mar 2020",
        "30.12.2019||01.01.2020|02.01.2020|03.01.2020",
        "12/30/2019||1/1/2020|1/2/2020|1/3/2020",
        "01/11/2019||01/01/2020|01/02/2020|01/03/2020",
        "30-Dec-19||01-Jan-20|02-Jan-20|03-Jan-20",
        "Dec 30, 2019||Jan 1, 2020|Jan 2, 2020|Jan 3, 2020",
        "20191230||20200101|20200102|20200103",
        "201911||202001|202002|202003",
        "2019Q3||2020-Q1|2020 Q2|Q3 2020",
        "2019M11||2020M01|2020M02|2020M03",
        "2020-W52||2021-W01|2021-W02|2021-W03",
        "2020-01-01T22:00:00Z||2020-01-02 00:00|2020-01-02 01:00:00|2020-01-02 02:00:00",
        "2016-07-01||2018-07-01|2019-07-01|2020-07-01",
    ];
    spellings.into_iter().for_each(|times| assert_eq!(values(read(&at_times(times)), times), CLEAN, "{times}"));
    let described = super::describe(&read(&at_times(spellings[7])).unwrap());
    assert_eq!(described, "data.csv: `y`; `when` from 2019-11-30 to 2020-03-31, step 1 month; 5 times, 1 unobserved");
    assert_eq!(read("time,y\n0,1\n1000000000,2\n").unwrap().times(), 2);
}

#[test]
fn encodings_give_the_clean_series() {
    let text = "année;größe\r\n1;12\r\n2;\r\n3;1500\r\n4;0\r\n5;7\r\n";
    let wide = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
        (mark.to_string() + text).encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let windows = encoding_rs::WINDOWS_1252.encode(text).0.into();
    for bytes in [
        text.into(),
        format!("\u{feff}{text}").into(),
        windows,
        wide("\u{feff}", u16::to_le_bytes),
        wide("\u{feff}", u16::to_be_bytes),
        wide("", u16::to_le_bytes),
    ] {
        let series = read_as(&bytes, Request::default(), true).unwrap();
        assert_eq!((&series.columns[0].values[..], series.columns[0].heading.as_str()), (&CLEAN[..], "größe"));
    }
}

const TYPED: [&[u8]; 2] =
    [include_bytes!("../../../tests/files/dates.xlsx"), include_bytes!("../../../tests/files/dates.parquet")];

#[test]
fn xlsx_and_parquet_give_the_clean_series() {
    for bytes in TYPED {
        let series = read_as(bytes, Request::default(), true).unwrap();
        assert_eq!((&series.columns[0].values[..], series.axis.label(4).as_str()), (&CLEAN[..], "2020-01-29"));
    }
}

#[test]
fn options_settle_what_a_file_leaves_open() {
    let plain = Request::default;
    let read = |text: &str, request: Request| values(read_as(text.as_bytes(), request, false), text);
    assert_eq!(
        read("date,y\n2020-01-03,1\n2020-01-06,2\n2020-01-07,3\n", Request { consecutive: true, ..plain() }).len(),
        3
    );
    assert_eq!(read("year,y\n2000,1\n2002,2\n2005,3\n", Request { step: Some(1.0), ..plain() }).len(), 6);
    assert_eq!(read("year,y\n2000,1\n2000,2\n", Request { time: Some("none".into()), ..plain() }).len(), 2);
    assert_eq!(read("t\ty\n1\t1,234\n", Request { decimal: Some(Decimal::Comma), ..plain() }), [Some(1.234)]);
    assert_eq!(
        read(
            "a,b,c\n5,1,9\n7,2,8\n",
            Request { time: Some("A".into()), columns: [("y".into(), "C".into())].into(), ..plain() }
        ),
        [Some(9.0), Some(8.0)]
    );
    let dated =
        read_as(b"date,y\n01/02/2020,1\n01/03/2020,2\n", Request { date_order: Some(DateOrder::Mdy), ..plain() }, true);
    assert_eq!(dated.unwrap().axis.label(1), "2020-01-03");
}

#[test]
fn what_is_wrong_or_ambiguous_is_refused_with_its_cause() {
    let cases = [
        ("year,y\n2000,1\n2001,2\n2000,3\n", "rows 2 and 4 have the same time, 2000"),
        ("year,y\n2000,1\n2002,2\n2005,3\n", "irregular: rows 3 and 4"),
        ("time,y\n1,1\n2,2\n1000000000,3\n", "longer than the limit of 1,000,000 steps"),
        ("time,y\n1,1\n,2\n3,3\n", "row 3: there is no time"),
        ("date,y\n2020-02-28,1\n2020-02-30,2\n", "row 3: `2020-02-30`"),
        ("time,y\n1,abc\n2,2\n3,3\n4,4\n", "row 2: `abc` in `y` is not a finite number"),
        ("time,n\n1,1\n2,inf\n3,3\n", "row 3: `inf`"),
        ("time,y\n1,1\n2,2,5\n3,3\n", "row 3 has 3 cells"),
        ("year,a,b,note\n1,2,3,x\n2,4,5,y\n", "several columns could be `y`: `a`, `b`; choose with"),
        ("time,y,y\n1,2,3\n", "columns 2 and 3 are both called `y`"),
        ("t,year,y\n1,2000,5\n2,2001,6\n3,2004,7\n", "disagree about the steps"),
        ("y\n1\n\n3\n4\n", "row 3 is blank"),
        ("t\ty\n1\t1,234\n2\t5,678\n", "`decimal: point` or `decimal: comma`"),
        ("t;y\n1;1,5\n2;2.5\n", "another decimal mark"),
        ("date,y\n01/02/2020,1\n01/03/2020,2\n", "day first or the month first"),
        ("time,y\n", "no rows of data"),
        ("", "no rows of data"),
        ("PAR1 and no more", "cannot be read as Parquet"),
    ];
    for (text, expected) in cases {
        let error =
            read_as(text.as_bytes(), Request::default(), false).err().unwrap_or_else(|| panic!("{text:?} is accepted"));
        assert!(
            error.is_bad_input() && error.to_string().starts_with("data.csv: ") && error.to_string().contains(expected),
            "{text:?}: {error}"
        );
    }
}

proptest! {
    #![proptest_config(cases(1500))]

    #[test]
    fn no_text_makes_the_reader_panic(text in "((time|y|NA|2020-01-0|1e30|Jan|é|[-0-9.\"#/:]){0,4}[,;\t \n\n]){0,24}", bytes: Vec<u8>) {
        for bytes in [text.as_bytes(), &bytes] {
            match read_as(bytes, Request::default(), false) {
                Ok(series) => prop_assert!(series.columns[0].values.len() == series.times() && super::describe(&series).starts_with("data.csv")),
                Err(error) => prop_assert!(error.is_bad_input()),
            }
        }
    }

    #[test]
    fn no_damage_to_a_typed_file_makes_the_reader_panic(which in 0..2usize, place: prop::sample::Index, byte: u8) {
        let mut bytes = TYPED[which].to_vec();
        let place = place.index(bytes.len());
        bytes[place] = byte;
        prop_assert!(read_as(&bytes, Request::default(), true).err().is_none_or(|error| error.is_bad_input()));
    }

    #[test]
    fn written_numbers_read_back(numbers in prop::collection::vec(prop::option::of(-1e9..1e9f64), 1..30), delimiter in "[,;\t]", has_comma: bool) {
        let cell = |number: &Option<f64>| number.map_or("NA".into(), |number| format!("\"{number:?}\"").replace('.', if has_comma { "," } else { "." }));
        let text = numbers.iter().zip(1..).fold(format!("time{delimiter}y\n"), |text, (number, time)| format!("{text}{time}{delimiter}{}\n", cell(number)));
        prop_assert_eq!(values(read_as(text.as_bytes(), Request { allow_constant: true, ..Request::default() }, false), &text), numbers);
    }
}
