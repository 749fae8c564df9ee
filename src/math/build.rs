//! Turns on `debug_assert!` in a test build. The root `Cargo.toml` says why the profile does not.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("PROFILE").is_ok_and(|profile| profile == "debug") {
        println!("cargo::rustc-cfg=debug_assertions");
    }
}
