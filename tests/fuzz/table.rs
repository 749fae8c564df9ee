#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| ehmm::fuzzing::table(input));
