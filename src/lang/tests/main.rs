use ehmm_base::yaml;
use ehmm_filter::path::PathDensity;
use ehmm_lang::built_in;
use ehmm_lang::definition::Definition;
use ehmm_lang::formula::syntax::{Expression, Formula, Kind};
use ehmm_math::simd::on_every_path;
use ehmm_model::block::Block;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::ricker::Ricker;
use ehmm_model::{Laws, Model};
use ehmm_test_models::{bind, definition, model};
use ehmm_test_stats::cases;
use proptest::prelude::*;

fn parse(text: &str) -> ehmm_base::error::Result<Expression> {
    Formula::parse(&yaml::loose("test", "formula", text)?).map(|formula| formula.root)
}

/// The tree with every bracket shown.
fn shape(part: &Expression) -> String {
    match &part.kind {
        Kind::Call(name, arguments) => {
            format!("({name} {})", arguments.iter().map(shape).collect::<Vec<_>>().join(" "))
        }
        _ => part.to_string(),
    }
}

/// A plain interpreter. `None` where rounding could change the answer by much, or where a part is not finite.
fn interpret(part: &Expression, names: &dyn Fn(&str) -> f64) -> Option<f64> {
    let (name, arguments) = match &part.kind {
        Kind::Number(number) => return Some(*number),
        Kind::Name(name) => return Some(names(name)),
        Kind::Call(name, arguments) => {
            (name.as_str(), arguments.iter().map(|argument| interpret(argument, names)).collect::<Option<Vec<f64>>>()?)
        }
    };
    let value = match (name, &arguments[..]) {
        ("<" | "<=" | ">" | ">=" | "==" | "!=", [a, b]) if (a - b).abs() < 1e-6 => return None,
        ("/" | "^" | "log" | "sqrt" | "logit" | "if_else", _)
            if arguments
                .iter()
                .any(|value| value.abs() < 1e-4 && name != "if_else" || (*value != 0.0 && value.abs() < 1e-4)) =>
        {
            return None;
        }
        ("^", [a, _])
            if *a < 0.0 && !matches!(&part.kind, Kind::Call(_, parts) if matches!(parts[1].kind, Kind::Number(_))) =>
        {
            return None;
        }
        ("+", [a, b]) => a + b,
        ("-", [a, b]) => a - b,
        ("*", [a, b]) => a * b,
        ("/", [a, b]) => a / b,
        ("^", [a, b]) => a.powf(*b),
        ("<" | "<=", [a, b]) => f64::from(a < b),
        (">" | ">=", [a, b]) => f64::from(a > b),
        ("==" | "!=", _) => f64::from(name == "!="),
        ("min", [a, b]) => a.min(*b),
        ("max", [a, b]) => a.max(*b),
        ("if_else", [test, yes, no]) => *if *test == 0.0 { no } else { yes },
        ("-", [x]) => -x,
        ("exp", [x]) => x.exp(),
        ("log", [x]) => x.ln(),
        ("log1p", [x]) if *x > -0.999 => x.ln_1p(),
        ("sqrt", [x]) => x.sqrt(),
        ("abs", [x]) => x.abs(),
        ("sin", [x]) => x.sin(),
        ("cos", [x]) => x.cos(),
        ("tanh", [x]) => x.tanh(),
        ("logit", [p]) if *p < 0.999 => (p / (1.0 - p)).ln(),
        ("expm1", [x]) => x.exp_m1(),
        ("lgamma", [x]) if *x > 1e-3 => libm::lgamma(*x),
        ("floor", [x]) if (x - x.round()).abs() > 1e-6 => x.floor(),
        ("round", [x]) if (x - x.floor() - 0.5).abs() > 1e-6 => x.round(),
        ("mod", [a, b]) if (a / b - (a / b).round()).abs() > 1e-6 && b.abs() > 1e-2 => a - b * (a / b).floor(),
        ("atan2", [y, x]) if y.abs() > 1e-4 => y.atan2(*x),
        ("inv_logit", [x]) => 1.0 / (1.0 + (-x).exp()),
        _ => return None,
    };
    (value.abs() < 1e4).then_some(value)
}

fn formulas() -> impl Strategy<Value = String> {
    let pick = |words: &'static str| prop::sample::select(words.split(' ').collect::<Vec<_>>());
    pick("x x x a b z t pi 2 3 0.5 1 1.5e-1").prop_map(String::from).prop_recursive(4, 24, 3, move |inner| {
        prop_oneof![
            4 => (inner.clone(), pick("+ - * / + - * ^ < <= > >= == !="), inner.clone()).prop_map(|(a, operator, b)| format!("({a} {operator} {b})")),
            2 => (pick("- exp log log1p sqrt abs sin cos tanh logit inv_logit expm1 lgamma floor round"), inner.clone()).prop_map(|(name, a)| format!("({name}({a}))")),
            1 => (pick("min max mod atan2"), inner.clone(), inner.clone()).prop_map(|(name, a, b)| format!("{name}({a}, {b})")),
            1 => (inner.clone(), inner.clone(), inner).prop_map(|(a, b, c)| format!("if_else({a} > 1.01, {b}, {c})")),
        ]
    })
}

proptest! {
    #![proptest_config(cases(600))]

    #[test]
    fn a_printed_formula_parses_to_the_same_tree(text in formulas()) {
        let tree = parse(&text).unwrap();
        prop_assert_eq!(shape(&parse(&tree.to_string()).unwrap()), shape(&tree));
    }

    #[test]
    fn compiled_formulas_match_a_plain_interpreter(text in formulas(), width in 1..12usize) {
        let tree = parse(&text).unwrap();
        let theta = [0.7, -1.3];
        let covariate = [0.4, 2.5, -0.6, 1.2];
        let file = format!("parameters: {{a: 'normal(0, 1)', b: 'normal(0, 1)'}}\ndefinitions: {{f: '{text}'}}\nstates: {{x: {{initial: 'normal(z, 1)', transition: 'normal(f, 1)'}}}}\nobservations: {{y: 'normal(f, 1)'}}");
        // A formula that the data alone make undefined is refused, which another test covers.
        let Ok(model) = bind(&definition(&file).unwrap(), &[&[0.0; 4], &covariate]) else { return Ok(()) };
        on_every_path(|| {
            let mut evaluator = Evaluator::new(model.as_ref());
            let mut block = Block::new(model.structure(), 0..3, width);
            let mut laws = [Laws::default(), Laws::default()];
            block.unconstrained[0] = (0..3 * width).map(|cell| 0.37 * cell as f64 - 1.1).collect();
            evaluator.prepare(&mut block);
            evaluator.observation(&theta, &block, &mut laws[0]);
            evaluator.transition(&theta, &block, &mut laws[1]);
            for (cell, ahead) in (0..3 * width).flat_map(|cell| [(cell, 0), (cell, 1)]) {
                let time = cell / width + ahead;
                let values = [("x", block.unconstrained[0][cell]), ("a", theta[0]), ("b", theta[1]), ("z", covariate[time]), ("t", time as f64 + 1.0), ("pi", std::f64::consts::PI)];
                if let Some(exact) = interpret(&tree, &|name| values.iter().find(|pair| pair.0 == name).unwrap().1) {
                    let value = laws[ahead].cell(0, cell)[0];
                    assert!((value - exact).abs() < 1e-6 * (1.0 + exact.abs()), "{text} at {values:?} is {value}, not {exact}");
                }
            }
        });
    }

    #[test]
    fn no_text_makes_the_parser_panic(text in "[-+*/^()<>=,. e0-9a-z_éσ\n]{0,40}|\\PC{0,30}") {
        if let Err(error) = parse(&text) {
            prop_assert!(error.is_bad_input() && error.to_string().ends_with('^'));
        }
    }

    #[test]
    fn no_edit_of_a_model_file_makes_it_panic(which in 0..built_in::all().count(), place: prop::sample::Index, cut in 0..12usize, patch in "[-:{}\\[\\](),&*#a-z0-9 \n]{0,4}") {
        let mut text = built_in::all().nth(which).unwrap().text.to_string();
        let start = place.index(text.len());
        text.replace_range(start..(start + cut).min(text.len()), &patch);
        prop_assert!(definition(&text).and_then(|definition| bind(&definition, &[&[3.0, f64::NAN, 5.0]])).err().is_none_or(|error| error.is_bad_input()));
    }
}

#[test]
fn operators_bind_as_documented() {
    for (text, tree) in [
        ("-a^2", "(- (^ a 2))"),
        ("a^b^c", "(^ a (^ b c))"),
        ("a^-b * c", "(* (^ a (- b)) c)"),
        ("a - b - c", "(- (- a b) c)"),
        ("a + 1 < b / 2", "(< (+ a 1) (/ b 2))"),
    ] {
        assert_eq!(shape(&parse(text).unwrap()), tree);
    }
}

#[test]
fn long_and_deep_formulas_are_refused() {
    for text in ["(".repeat(1500) + "1", "-".repeat(1500) + "1", "1+".repeat(1500) + "1", "2^".repeat(1500) + "1"] {
        assert!(parse(&text).unwrap_err().to_string().contains("100 operations deep"));
    }
    assert!(parse(&"1".repeat(5000)).unwrap_err().to_string().contains("4000 characters"));
}

const MODEL: &str = "parameters:
  mu: normal(0, 1)
  sigma: half_normal(1)
states:
  x:
    initial: normal(mu, 1)
    transition: normal(mu + x, sigma)
    pool: normal(0, 2)
observations:
  y: poisson(exp(x))
";

#[test]
fn faults_in_a_model_are_explained() {
    let cases = [
        (
            "mu + x, sigma",
            "mu + exq(x), sigma",
            "line 7: unknown function `exq`; did you mean `exp`?\n    normal(mu + exq(x), sigma)\n                ^",
        ),
        ("mu + x, sigma", "mu + x", "normal(mean, sd) takes 2 arguments, but has 1"),
        ("mu + x, sigma", "mu x, sigma", "expected an operator"),
        ("mu + x, sigma)", "mu + x, sigma", "never closed"),
        ("mu + x, sigma", "mu + x, 0", "needs some noise"),
        ("mu + x, sigma", "mu + y, sigma", "only a pool may use an observation"),
        ("poisson", "poison", "did you mean `poisson`?"),
        ("normal(0, 2)", "normal(mu, 2)", "would make the posterior wrong"),
        ("normal(0, 2)", "normal(log(y + 1), 2)", "if_else(observed(y)"),
        ("normal(0, 2)", "uniform(0, 2)", "must be able to reach every value"),
        ("normal(mu, 1)", "normal(x, 1)", "no state before the first time"),
        ("normal(0, 1)", "normal(0, sigma)", "only the parameters above it"),
        ("half_normal(1)", "half_normal(-exp(mu))", "for every draw of the parameters above it"),
        ("mu + x, sigma", "new(x), sigma", "is the value that this distribution gives"),
        (
            "states:",
            "states:\n  w: {initial: 0, transition: new(x)}",
            "line 5: `new(x)` has no value yet, since states are made in the order of the file; move `x` above `w`",
        ),
        ("states:", "states:\n  w: {initial: log(-1), transition: w}", "line 5: this is NaN at time 1"),
        (
            "states:",
            "states:\n  w: {initial: 'categorical(1, -1)', transition: w}",
            "line 5: a weight of `categorical` must be zero or more",
        ),
        (
            "states:",
            "definitions: {m: 'pick(w, 1, 2)'}\nstates:\n  w: {initial: 1, transition: 'categorical(1, m, 1)'}",
            "from 1 to 2, but is 3 when `w` is 3",
        ),
        ("mu + x, sigma", "mu + lag(x, 0.5), sigma", "a lag must be a whole number from 1 to 400"),
        (
            "mu + x, sigma",
            "mu + lag(y, 1), sigma",
            "`lag(y, 1)` lands in a gap, at time 2 (row 3 of data.csv); guard it",
        ),
        (
            "states:",
            "max_dt: 1e-7\nstates:",
            "line 4: a `max_dt` of 1e-7 cuts the series into 20,000,000 steps, over the limit",
        ),
        ("exp(x))", "exp(lag(x, 1)))\nmax_dt: 1", "`lag` cannot be used with `max_dt`"),
        ("half_normal(1)", "poisson(1)", "must be continuous"),
        ("half_normal(1)", "uniform(2, 1)", "low below high"),
        ("  mu:", "  seed:", "line 2: a parameter cannot be called `seed`"),
        ("  mu:", "  x:", "in both `parameters` and `states`"),
        (
            "poisson(exp(x))",
            "binomial(4, inv_logit(x))",
            "data.csv: row 4: `y` is 5, but under binomial(n, p) it must be at most 4",
        ),
        (
            "poisson(exp(x))",
            "lognormal(x, 1)",
            "row 2: `y` is 0, but under lognormal(mean_log, sd_log) it must be above zero",
        ),
        ("exp(x))", "exp(x + f))\ndefinitions: {f: g + 1, g: f}", "in terms of itself"),
        ("mu + x, sigma", "mu * rain + x, sigma", "the covariate `rain` has no value at time 2 (row 3 of data.csv)"),
    ];
    for (old, new, expected) in cases {
        let columns: [&[f64]; 2] = [&[0.0, f64::NAN, 5.0], &[1.0, f64::NAN, 2.0]];
        let bound = definition(&MODEL.replace(old, new))
            .and_then(|definition| bind(&definition, &columns[..definition.columns().len().min(2)]));
        let message = bound.err().unwrap_or_else(|| panic!("{new} is accepted")).to_string();
        assert!(message.contains(expected), "{new}: {message}");
    }
    let misspelt = definition(&MODEL.replace("x, sigma", "x, sigam")).unwrap().columns();
    assert!(
        misspelt[1].if_absent.as_ref().unwrap()().to_string().contains("unknown name `sigam`; did you mean `sigma`?")
    );
}

#[test]
fn a_covariate_may_be_missing_where_it_is_not_needed() {
    for (old, new) in [("exp(x)", "exp(x + mu * rain)"), ("mu + x", "x + if_else(observed(rain), mu * rain, 0)")] {
        assert!(
            bind(&definition(&MODEL.replace(old, new)).unwrap(), &[&[0.0, f64::NAN, 5.0], &[1.0, f64::NAN, 2.0]])
                .is_ok()
        );
    }
}

#[test]
fn what_does_not_depend_on_theta_is_computed_once_for_a_pool() {
    let model = model(built_in::named("ricker").unwrap().text, &[&[1.0, 2.0]]);
    assert_eq!((model.structure().features, model.structure().observations_use_theta), (1, false));
}

#[test]
fn ricker_as_formulas_is_the_hand_written_model() {
    let counts = [f64::NAN, 4.0, 0.0, 17.0];
    let theta = [40.0, 0.2, 2.1];
    let path = [3.0, 1.2, -2.0, 2.5];
    let terms = |model: &dyn Model| {
        let mut evaluator = Evaluator::new(model);
        let mut pool = Laws::default();
        pool.reset((1, 3), 1, 1);
        let mut terms = vec![
            PathDensity::new(&evaluator).set(&evaluator, &path).evaluate(&mut evaluator, &theta),
            model.structure().log_prior(&theta),
        ];
        (0..4).for_each(|time| {
            model.pool(time, &mut pool);
            terms.extend(&pool.cell(0, 0)[..2]);
        });
        terms
    };
    let by_hand = terms(&Ricker::new(&counts).unwrap());
    let formulas = terms(model(built_in::named("ricker").unwrap().text, &[&counts]).as_ref());
    assert!(by_hand.iter().zip(formulas).all(|(a, b)| (a - b).abs() < 1e-10));
}

#[test]
fn built_in_priors_follow_the_scale_of_the_data() {
    for (name, parameter) in [("local_level", 1), ("gompertz", 1), ("ricker_capacity", 1)] {
        let start = |scale: f64| {
            bind(&Definition::find(name, "".as_ref()).unwrap(), &[&[300.0, 500.0, 400.0].map(|value| value * scale)])
                .unwrap()
                .structure()
                .parameters[parameter]
                .default_start(&[])
        };
        assert!((start(1e6) / start(1.0) / 1e6 - 1.0).abs() < 0.01, "{name}");
    }
}
