//! Student's t distribution, shifted and scaled.

use super::prelude::*;

pub static FAMILY: Family = Family {
    name: "student_t",
    arguments: &[("df", Domain::Positive), ("location", Domain::Real), ("scale", Domain::Positive)],
    support: Domain::Real,
    limits: None,
    edges: &[
        Edge { argument: 2, at: 0.0, limit: |[_, location, _]| Limit::Point(location) },
        Edge {
            argument: 0,
            at: f64::INFINITY,
            limit: |[_, location, scale]| Limit::Law(&super::normal::FAMILY, [location, scale, 0.0]),
        },
    ],
    density: |terms, x, [df, location, scale]| {
        terms.add([df], kernel!(|df| ln_rising_ratio(df * 0.5, all(df, 0.5)) - LN_SQRT_TAU));
        terms.add([scale], kernel!(|scale| -ln(scale)));
        terms.add_or_split(
            [x, df, location, scale],
            kernel!(|x, df, location, scale| {
                let z = (x - location) / scale;
                df.mul_add(-0.5, -0.5) * ln_1p(z * z / df)
            }),
            |pairs| pairs.add_student(x, [df, location, scale]),
        );
    },
    tails: |x, [df, location, scale]| {
        let z = (x - location) / scale;
        symmetric(z, beta_tails(0.5 * df, 0.5, df, z * z)[0] - std::f64::consts::LN_2)
    },
    formula: |x, [df, location, scale]| {
        let half = (df + 1.0) * 0.5;
        let square = (x - location).square() * scale.inverse_square();
        half.ln_gamma()
            - (df * 0.5).ln_gamma()
            - (df * std::f64::consts::PI).ln() * 0.5
            - scale.ln()
            - half * (square / df).apply(Op::Log1p)
    },
    normal_approximation: |[df, location, scale]| [location, scale * (df.like(2.0) / df + 1.0).sqrt()],
    concave_in: None,
    draw: |variates, [df, location, scale]| {
        let width = variates.width;
        lanes::fill(variates.first, width, [df], kernel!(|df| df * 0.5));
        random::log_gammas(variates.generator, Operand::Cells(variates.first), width, variates.second);
        random::normals(variates.generator, variates.first);
        let operands = [Operand::Cells(variates.first), Operand::Cells(variates.second), df, location, scale];
        lanes::fill(
            variates.out,
            width,
            operands,
            kernel!(|z, log_gamma, df, location, scale| {
                (z * (df * 0.5).sqrt() * exp(log_gamma * -0.5)).mul_add(scale, location)
            }),
        );
    },
    moments: |[_, location, scale]| (location, scale),
};
