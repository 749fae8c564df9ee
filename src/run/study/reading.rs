//! How an experiment file names a data file, and says how to read it.

use std::fmt;

use ehmm_base::period::Period;
use ehmm_base::yaml::{self, Flag, Named, Positive, Text};
use ehmm_data::{DateOrder, Decimal, Request, TimeAs};
use serde::de::value::MapAccessDeserializer;
use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Reading {
    path: Text,
    time: Option<Text>,
    #[serde(default)]
    columns: Named<Text>,
    #[serde(default, rename = "where")]
    select: Named<Text>,
    #[serde(default)]
    ignore: Vec<Text>,
    #[serde(default)]
    missing: Vec<Text>,
    #[serde(default)]
    consecutive: Flag,
    step: Option<Positive>,
    #[serde(default, deserialize_with = "decimal")]
    decimal: Option<Decimal>,
    #[serde(default, deserialize_with = "date_order")]
    date_order: Option<DateOrder>,
    #[serde(default, deserialize_with = "time_as")]
    time_as: Option<TimeAs>,
    #[serde(default, deserialize_with = "weeks")]
    weeks: Option<Period>,
    sheet: Option<Text>,
    #[serde(default)]
    allow_constant: Flag,
    #[serde(default)]
    replicates: Flag,
    start: Option<Text>,
    group: Option<Text>,
    #[serde(default)]
    wide: Flag,
}

fn decimal<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Decimal>, D::Error> {
    yaml::choice(deserializer, Decimal::WORDS).map(Some)
}

fn date_order<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<DateOrder>, D::Error> {
    yaml::choice(deserializer, DateOrder::WORDS).map(Some)
}

fn time_as<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<TimeAs>, D::Error> {
    yaml::choice(deserializer, TimeAs::WORDS).map(Some)
}

fn weeks<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Period>, D::Error> {
    yaml::choice(deserializer, Period::WEEKS).map(Some)
}

/// A path alone, or a [`Reading`].
pub struct Data(pub Request);

impl<'de> Deserialize<'de> for Data {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(PathOrReading).map(Data)
    }
}

struct PathOrReading;

impl<'de> Visitor<'de> for PathOrReading {
    type Value = Request;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("the path of a file, or a mapping with a `path`")
    }

    fn visit_str<E: de::Error>(self, path: &str) -> Result<Request, E> {
        match path {
            "" => Err(E::invalid_value(de::Unexpected::Str(path), &self)),
            _ => Ok(Request { path: path.into(), ..Request::default() }),
        }
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<Request, A::Error> {
        let reading = Reading::deserialize(MapAccessDeserializer::new(entries))?;
        let pairs = |named: Named<Text>| named.0.into_iter().map(|it| (it.place.key().into(), it.value.0)).collect();
        let texts = |list: Vec<Text>| list.into_iter().map(|text| text.0).collect();
        Ok(Request {
            path: reading.path.0.into(),
            time: reading.time.map(|time| time.0),
            columns: pairs(reading.columns),
            select: pairs(reading.select),
            ignore: texts(reading.ignore),
            missing: texts(reading.missing),
            consecutive: reading.consecutive.0,
            step: reading.step.map(|step| step.0),
            decimal: reading.decimal,
            date_order: reading.date_order,
            time_as: reading.time_as,
            weeks: reading.weeks,
            sheet: reading.sheet.map(|sheet| sheet.0),
            allow_constant: reading.allow_constant.0,
            replicates: reading.replicates.0,
            start: reading.start.map(|start| start.0),
            group: reading.group.map(|group| group.0),
            wide: reading.wide.0,
            ..Request::default()
        })
    }
}
