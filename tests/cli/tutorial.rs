//! The tutorial's files and commands, as its page has them.

use crate::support::{Desk, repository};

#[test]
fn the_tutorial_runs_and_prints_what_it_shows() {
    let desk = Desk::new();
    let page = std::fs::read_to_string(repository("docs/tutorial.md")).unwrap();
    desk.copy(&repository("experiments/data/nile.csv"), "experiments/data/nile.csv");
    let mut commands = 0;
    for block in page.split("```").skip(1).step_by(2) {
        if let Some(text) = block.strip_prefix("yaml\n") {
            desk.write(text.lines().next().unwrap().trim_start_matches("# "), text);
        }
        for shown in block.strip_prefix("console").unwrap_or("").split("\n$ ehmm ").skip(1) {
            let (command, lines) = shown.split_once('\n').unwrap_or((shown, ""));
            let ran = desk.ehmm(command, 0);
            // Figures and their alignment differ between vector paths, and words do not.
            let words = |text: &str| text.chars().filter(|c| c.is_alphabetic()).collect::<String>();
            for line in lines.lines() {
                assert!(
                    words(&(ran.out.clone() + &ran.err)).contains(&words(line)),
                    "{line:?} is not in:\n{}",
                    ran.out
                );
            }
            commands += 1;
        }
    }
    assert_eq!(commands, 6);
    assert_eq!(desk.table("output/steady/findings.parquet")[0].number("time"), 1899.0);
    let levels: Vec<f64> =
        desk.table("output/nile-models/jumps/states.parquet").iter().map(|row| row.number("mean")).collect();
    let steepest =
        (1..levels.len()).min_by(|&a, &b| (levels[a] - levels[a - 1]).total_cmp(&(levels[b] - levels[b - 1])));
    assert_eq!(steepest, Some(1899 - 1871));
}
