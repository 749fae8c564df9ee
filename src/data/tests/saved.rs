//! The simulated series in `tests/files/saved-by-users`, each beside its clean file.

use std::path::Path;

use super::{options, read_as};

#[test]
fn files_as_users_save_them_give_the_clean_series_or_name_the_cause() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/files/saved-by-users");
    let bytes = |name: &str| std::fs::read(folder.join(name)).unwrap();
    let cases: Vec<serde_json::Value> = serde_json::from_slice(&bytes("cases.json")).unwrap();
    assert_eq!(cases.len(), 79);
    for case in cases {
        let list =
            |key: &str| case[key].as_array().unwrap().iter().map(|word| word.as_str().unwrap()).collect::<Vec<_>>();
        let file = case["file"].as_str().unwrap();
        let expected = case["expect"].as_str().unwrap();
        let flags =
            list("flags").join(" ").replace("--column ", "").replace("--date-order ", "date_order=").replace("--", "");
        match read_as(&bytes(file), options(&flags), false) {
            Ok(series) => {
                let clean =
                    read_as(&bytes(&format!("{}.clean.csv", file.split('.').next().unwrap())), options(""), false);
                assert_ne!(expected, "refuse", "{file}");
                assert_eq!(series.columns[0].values, clean.unwrap().columns[0].values, "{file}");
            }
            Err(error) => {
                let is_named = list("names").iter().any(|word| error.to_string().to_lowercase().contains(word));
                assert!(expected != "same" && is_named && error.is_bad_input(), "{file}: {error}");
            }
        }
    }
}
