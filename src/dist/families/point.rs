//! A computed state, as a distribution with all its mass at one value. Users write the formula alone.

use super::prelude::*;

pub static FAMILY: Family = Family {
    name: "computed",
    arguments: &[("value", Domain::Real)],
    support: Domain::Real,
    limits: None,
    edges: &[],
    // A path is always made by computing the value, so it has that value unless there is none.
    density: |terms, _, [value, ..]| terms.add([value], kernel!(|value| value * 0.0)),
    tails: |x, [value, ..]| if x < value { ALL_ABOVE } else { ALL_BELOW },
    formula: |x, _| x.like(0.0),
    normal_approximation: |[value, ..]| [value, value.like(0.0)],
    concave_in: None,
    draw: |variates, [value, ..]| lanes::fill(variates.out, variates.width, [value], kernel!(|value| value + 0.0)),
    moments: |[value, ..]| (value, 0.0),
};
