//! The distribution of a model's [coefficients](mod@ehmm_model::calculus::regression), with the path summed out.

use ehmm_expr::tape::Registers;
use ehmm_math::simd::reduce::dot;
use ehmm_model::Model;
use ehmm_model::calculus::regression::{Part, Regression};

use super::exact::Site;
use super::gaussian::Gaussian;

pub struct Collapsed {
    /// The gradient of the log density, where the coefficients are at their anchors.
    pub gradient: Vec<f64>,
    /// The lower triangle of a square.
    precision: Vec<f64>,
    /// The precision between each coefficient and every entry of the path.
    crosses: Vec<Vec<f64>>,
    /// The distribution of the path given the anchors.
    pub(super) law: Gaussian,
    noise: Vec<f64>,
    registers: [Registers; 2],
}

impl Collapsed {
    pub fn new(model: &dyn Model, size: usize) -> Self {
        Collapsed {
            gradient: vec![0.0; size],
            precision: vec![0.0; size * size],
            crosses: vec![vec![0.0; model.structure().path_length()]; size],
            law: Gaussian::new(model),
            noise: Vec::new(),
            registers: Default::default(),
        }
    }

    /// The column must not be to the right of the row.
    pub fn precision(&self, row: usize, column: usize) -> f64 {
        self.precision[row * self.gradient.len() + column]
    }

    /// Takes the Schur complement of the path's precision, once its distribution is complete.
    pub(super) fn complete(&mut self, site: Site, regression: &Regression) {
        let size = self.gradient.len();
        let Collapsed { gradient, precision, crosses, law, noise, registers } = self;
        crosses.iter_mut().chain([&mut *gradient, &mut *precision]).for_each(|values| values.fill(0.0));
        site.run(regression.routines.each_ref(), registers, None, |part, times, values| match part {
            Part::Slope(row) => gradient[row] += values.at(0, 1),
            Part::Pair(row, column) => precision[row * size + column] += values.at(0, 1),
            Part::Cross(row, place) => site.add((&mut crosses[row], 1), times, place, values),
        });
        law.standardise(crosses);
        noise.clear();
        noise.extend(law.noise_of_point());
        for (row, cross) in crosses.iter().enumerate() {
            gradient[row] += dot(cross, noise);
            (0..=row).for_each(|column| precision[row * size + column] -= dot(cross, &crosses[column]));
        }
    }
}
