//! Imports run one way: between the crates, and between the folders and the files of each crate.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// Each crate under `src/`, and the crates that it may stand on, directly or not. Cargo itself refuses a circle.
const CRATES: [(&str, &str); 10] = [
    ("base", ""),
    ("math", ""),
    ("expr", "math"),
    ("dist", "base math expr"),
    ("model", "base math expr dist"),
    ("lang", "base math expr dist model"),
    ("filter", "base math expr dist model"),
    ("mcmc", "base math expr dist model filter"),
    ("data", "base arrow parquet"),
    ("run", "base math expr dist model lang filter mcmc data arrow parquet"),
];

/// Files and folders within a crate. Each may use only those before it in its list.
const LAYERS: [&str; 4] = [
    "base/text base/error base/input base/yaml base/period base/axis base/series base/dataset",
    "mcmc/kernels mcmc/methods mcmc/adapt mcmc/chain",
    "run/experiment run/store run/reduce run/simulate run/study run/check run/sweep run/calibrate",
    "report cli library benchmark fuzzing",
];

type Module = Vec<String>;

/// The code of each module, without its comments and its tests.
fn collect(path: &Path, module: Module, sources: &mut BTreeMap<Module, String>) {
    if path.is_file() {
        let text = std::fs::read_to_string(path).unwrap();
        let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
        sources.insert(module, lines.map(|line| line.split("//").next().unwrap()).collect::<Vec<_>>().join("\n"));
        return;
    }
    for path in std::fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap().to_string();
        match name.as_str() {
            _ if path.extension().is_some_and(|extension| extension != "rs") => {}
            "tests" | "build" => {}
            "lib" | "main" if module.is_empty() => {}
            "mod" | "lib" => collect(&path, module.clone(), sources),
            _ => collect(&path, [module.clone(), vec![name]].concat(), sources),
        }
    }
}

fn is_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The paths that some code spells out after `start`. `a::{b, c::d}` gives `a::b` and `a::c::d`.
fn paths(code: &str, start: &str) -> Vec<Module> {
    let words = |text: &str| text.split(|c| !is_name(c)).filter(|word| !word.is_empty()).map(String::from).collect();
    let starts = code.match_indices(start).filter(|(at, _)| !code[..*at].ends_with(|c| is_name(c) || c == ':'));
    let spelt = starts.flat_map(|(at, _)| {
        let rest = &code[at + start.len()..];
        let (head, tail) = rest.split_at(rest.find(|c| !is_name(c) && c != ':').unwrap_or(rest.len()));
        let items = tail.strip_prefix('{').map_or("", |tail| tail.split('}').next().unwrap());
        items.split(',').map(move |item| words(&format!("{head}::{item}")))
    });
    spelt.collect()
}

/// The modules that each one uses. A name that a folder passes on counts as one of the file that it comes from.
fn imports(sources: &BTreeMap<Module, String>) -> BTreeMap<&Module, BTreeSet<Module>> {
    let home = |path: Module| {
        let length = (1..=path.len()).rfind(|&length| sources.contains_key(&path[..length]))?;
        let passed_on = paths(&sources[&path[..length]], "pub use ");
        let origin = passed_on.into_iter().find(|passed| passed.last() == path.get(length));
        let inner = origin.map(|origin| [&path[..length], &origin[..1]].concat());
        Some(inner.filter(|inner| sources.contains_key(inner)).unwrap_or(path[..length].to_vec()))
    };
    let used = |module: &Module, code: &str| {
        let parent = &module[..module.len() - 1];
        let own =
            code.split(';').filter(|part| !part.trim_start().starts_with("pub use ")).collect::<Vec<_>>().join(";");
        let children = sources.keys().filter(|child| child.len() == module.len() + 1 && child.starts_with(module));
        let children = children.filter(|child| !paths(&own, &format!("{}::", child[module.len()])).is_empty());
        let siblings = paths(code, "super::").into_iter().map(|path| [parent, &path].concat());
        let root = &module[..usize::from(CRATES.iter().any(|(name, _)| *name == module[0]))];
        let others = paths(code, "crate::").into_iter().map(|path| [root, &path].concat());
        others.chain(siblings).filter_map(home).chain(children.cloned()).collect()
    };
    sources.iter().map(|(module, code)| (module, used(module, code))).collect()
}

/// What goes against the order of the layers, and each part of a folder that can reach itself through the others.
fn faults(sources: &BTreeMap<Module, String>) -> Vec<String> {
    let rank = |layers: &str, module: &Module| {
        layers.split(' ').position(|layer| format!("{}/", module.join("/")).starts_with(&format!("{layer}/")))
    };
    let mut faults = Vec::new();
    let mut edges = BTreeMap::<Module, BTreeSet<Module>>::new();
    for (from, used) in imports(sources) {
        for to in used.iter().filter(|to| *to != from) {
            if LAYERS.iter().filter_map(|layers| rank(layers, to).zip(rank(layers, from))).any(|(to, from)| to > from) {
                faults.push(format!("{} uses {}", from.join("/"), to.join("/")));
            }
            // Within their common folder, each is a file, a subfolder, or the folder's own `mod.rs`.
            let shared = from.iter().zip(to).take_while(|(a, b)| a == b).count();
            let part = |module: &Module| {
                [&module[..shared], &[module.get(shared).map_or("mod".into(), String::clone)]].concat()
            };
            edges.entry(part(from)).or_default().insert(part(to));
        }
    }
    for start in edges.keys() {
        let mut waiting = Vec::from_iter(&edges[start]);
        let mut seen = BTreeSet::new();
        while let Some(next) = waiting.pop() {
            if seen.insert(next) {
                waiting.extend(edges.get(next).into_iter().flatten());
            }
        }
        faults.extend(seen.contains(start).then(|| format!("{} is in a circle", start.join("/"))));
    }
    faults
}

/// The crates that a manifest's `[dependencies]` name, and that are not `allowed`.
fn forbidden<'a>(manifest: &'a str, allowed: &str) -> Vec<&'a str> {
    let section = manifest.split("[dependencies]").nth(1).unwrap().split("\n[").next().unwrap();
    let names = section.lines().filter_map(|line| line.split(['.', ' ']).next());
    let ruled =
        names.filter_map(|name| name.strip_prefix("ehmm-").or(["arrow", "parquet"].contains(&name).then_some(name)));
    ruled.filter(|name| !allowed.split(' ').any(|allowed| allowed == *name)).collect()
}

#[test]
fn each_crate_stands_only_on_those_below_it() {
    let manifest =
        |name: &str| std::fs::read_to_string(format!("{}/src/{name}/Cargo.toml", env!("CARGO_MANIFEST_DIR"))).unwrap();
    for (name, allowed) in CRATES {
        assert_eq!(forbidden(&manifest(name), allowed), [""; 0], "{name}");
    }
    assert_eq!(forbidden(&manifest("data"), "parquet"), ["arrow", "base"]);
}

#[test]
fn imports_run_one_way() {
    let mut sources = BTreeMap::new();
    collect(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), Vec::new(), &mut sources);
    assert_eq!(faults(&sources), Vec::<String>::new());

    let mut add = |module: &str, code: &str| {
        sources.get_mut(&module.split('/').map(String::from).collect::<Module>()).unwrap().push_str(code);
        faults(&sources)
    };
    assert!(
        add("filter/hmm/pool", "use super::pass::{Pass, Stage};").contains(&"filter/hmm/pass is in a circle".into())
    );
    assert!(add("run/store/lock", "use crate::{reduce::summary, sweep};").contains(&"run/store is in a circle".into()));
    assert!(add("report/plot", "use crate::library;").contains(&"report/plot uses library".into()));
}
