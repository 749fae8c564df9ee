//! Eight Kalman filters side by side, which take a recursion one variable at a time.

use ehmm_expr::tape::Vector;
use ehmm_math::simd::math::{Doubles, LogProduct};
use ehmm_model::Structure;
use ehmm_model::calculus::expansion::{Line, Place};
use ehmm_model::calculus::recursion::{Draw, Part, Recursion};
use fearless_simd::prelude::*;

use super::shared::{Innovation, LEAST_SD};
use super::window::{Event, History, Window};

/// The variables in the window, oldest first, and the place in it of each.
struct Roll<'a> {
    recursion: &'a Recursion,
    /// The index of each variable among the recursion's places.
    variables: Vec<usize>,
    firsts: Vec<usize>,
    places: Vec<usize>,
}

impl<'a> Roll<'a> {
    fn new(recursion: &'a Recursion) -> Self {
        let firsts = recursion.places.iter().enumerate().filter(|(_, place)| place.1 == 0).map(|it| it.0).collect();
        Roll { recursion, variables: Vec::new(), firsts, places: vec![0; recursion.places.len()] }
    }

    #[inline(always)]
    fn find(&self, (state, back): Place) -> usize {
        self.places[self.firsts[state] + back]
    }

    #[inline(always)]
    fn add(&mut self, state: usize) {
        self.places[self.firsts[state]] = self.variables.len();
        self.variables.push(self.firsts[state]);
    }

    /// Makes those that are left so many steps older.
    #[inline(always)]
    fn age(&mut self, steps: usize) {
        for (place, variable) in self.variables.iter_mut().enumerate() {
            *variable += steps;
            self.places[*variable] = place;
        }
    }
}

pub struct Stepper<'a, S: Simd> {
    structure: &'a Structure,
    window: Window<S>,
    roll: Roll<'a>,
    /// The variables of the roll when it was [marked](Stepper::mark).
    marked: Vec<usize>,
    /// The sum of the squared innovations over their variances, which is NaN if a distribution was undefined.
    sum: Doubles<S>,
    variances: LogProduct<S>,
}

impl<'a, S: Simd> Stepper<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, (structure, recursion): (&'a Structure, &'a Recursion)) -> Self {
        Stepper {
            structure,
            window: Window::new(simd, recursion.places.len()),
            roll: Roll::new(recursion),
            marked: Vec::new(),
            sum: Doubles::splat(simd, 0.0),
            variances: LogProduct::new(simd),
        }
    }

    /// Takes in one step and its data, given the outputs of its expansion in one row of a tile. Each observed value adds to the
    /// `innovations`, if there is a list.
    #[inline(always)]
    pub fn step(
        &mut self,
        time: usize,
        outputs: (&[&[Vector]], usize),
        mut history: Option<&mut History>,
        mut innovations: Option<&mut Vec<Innovation>>,
    ) {
        let Stepper { structure, window, roll, sum, variances, .. } = self;
        let (recursion, simd) = (roll.recursion, sum.simd);
        let Part { draws, expansion, .. } = &recursion.parts[usize::from(!structure.timeline.is_start(time))];
        let least_step = if structure.has_density { LEAST_SD } else { 0.0 };
        let mut is_valid = sum.simd_eq(*sum);
        for (index, line) in expansion.lines.iter().enumerate() {
            let observed =
                index.checked_sub(draws.len()).map(|series| recursion.columns[recursion.series[series]][time]);
            if observed.is_some_and(f64::is_nan) || recursion.given.contains(&index) {
                continue;
            }
            let sd = sum_up(window, roll, line, outputs, simd);
            if let Some(value) = observed {
                let [innovation, square, variance] = window.observe(value, sd * sd, history.as_deref_mut());
                *sum += square;
                is_valid &= sd.simd_gt(LEAST_SD);
                variances.multiply(variance);
                if let Some(innovations) = &mut innovations {
                    innovations.push([innovation.to_array(), variance.to_array()]);
                }
            } else {
                *sum += window.add(sd * sd);
                is_valid &= sd.simd_ge(if draws[index] == Draw::Computed { 0.0 } else { least_step });
                roll.add(index);
                history.iter_mut().for_each(|history| history.events.push(Event::Added));
            }
        }
        *sum = is_valid.select(*sum, Doubles::splat(simd, f64::NAN));
        for place in (0..window.size).rev() {
            let (state, back) = recursion.places[roll.variables[place]];
            if back == recursion.longest_lags[state] || time + 1 == structure.times {
                let entry = state * structure.times + time - back;
                window.remove(place, history.as_deref_mut().map(|history| (history, entry)));
                roll.variables.remove(place);
            }
        }
        roll.age(1);
    }

    /// The sum of ln(variance) + innovation² / variance over the observations, or NaN if a distribution is undefined.
    #[inline(always)]
    pub fn deviances(&self) -> Vector {
        (self.sum + self.variances.log()).to_array()
    }

    /// The count of the numbers that each filter holds now.
    pub fn cells(&self) -> usize {
        held(self.window.size)
    }

    /// The most numbers that each filter holds between two steps.
    pub fn most_cells(&self) -> usize {
        let Recursion { longest_lags, given, .. } = self.roll.recursion;
        held(longest_lags.iter().enumerate().filter(|it| !given.contains(&it.0)).map(|it| it.1).sum())
    }

    #[inline(always)]
    pub fn save(&mut self, cells: &mut [Vector]) {
        self.window.visit(
            #[inline(always)]
            |index, number| cells[index] = number.to_array(),
        );
    }

    /// Takes note of the step that comes next.
    pub fn mark(&mut self) {
        self.marked.clone_from(&self.roll.variables);
    }

    /// Goes back to the step that was marked, with the numbers that some filters [saved](Stepper::save) there, and no deviance.
    #[inline(always)]
    pub fn resume(&mut self, cells: &[Vector]) {
        let simd = self.sum.simd;
        self.roll.variables.clone_from(&self.marked);
        self.roll.age(0);
        self.window.size = self.marked.len();
        self.window.visit(
            #[inline(always)]
            |index, number| *number = Doubles::load_array_ref(simd, &cells[index]),
        );
        (self.sum, self.variances) = (Doubles::splat(simd, 0.0), LogProduct::new(simd));
    }
}

/// The numbers in a window of some size.
fn held(size: usize) -> usize {
    size * (size + 3) / 2
}

/// Gives the window the mean of a line in one row of a tile, and returns its sd.
#[inline(always)]
fn sum_up<S: Simd>(
    window: &mut Window<S>,
    roll: &Roll,
    line: &Line,
    (outputs, row): (&[&[Vector]], usize),
    simd: S,
) -> Doubles<S> {
    let output = |index: usize| &outputs[index][row.min(outputs[index].len() - 1)];
    window.begin(Doubles::load_array_ref(simd, output(line.centre)));
    for &(place, index) in &line.slopes {
        window.include(roll.find(place), Doubles::load_array_ref(simd, output(index)));
    }
    Doubles::load_array_ref(simd, output(line.sd))
}
