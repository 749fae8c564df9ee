use super::plot::{INK, Layer, Plot, Size, thin};
use super::scale::Scale;

#[test]
fn thinning_keeps_the_extremes_in_order() {
    let value = |index: u32| match index {
        7001 => 50.0,
        7002 => -50.0,
        _ => f64::from(index).sin(),
    };
    let kept = thin((0..100_000).map(|index| (f64::from(index), value(index))), 300);
    assert!(kept.len() <= 300 && kept.is_sorted() && kept.contains(&(7001.0, 50.0)) && kept.contains(&(7002.0, -50.0)));
    assert_eq!(thin([(0.0, 1.0), (1.0, 2.0)].into_iter(), 300).len(), 2);
}

#[test]
fn any_values_can_be_plotted() {
    let cases: [&[f64]; 7] = [
        &[],
        &[0.0],
        &[5.0, 5.0],
        &[f64::NAN, f64::INFINITY],
        &[1e-310, 2e-310],
        &[-1e299, 1e299],
        &[1e15, 1e15 + 1.0],
    ];
    for values in cases {
        for y in [
            Scale::linear(values.iter().copied(), 4),
            Scale::logarithmic(values.iter().copied(), |value| value.to_string()),
        ] {
            assert!(y.low < y.high && y.ticks.len() < 40, "{values:?}");
            let layers = vec![Layer::Line(values.iter().map(|&value| (value, value)).collect(), INK)];
            let page = Plot {
                caption: "<b>".into(),
                size: Size { width: 200, height: 100 },
                x: y.clone(),
                y,
                x_title: "<script>",
                layers,
            }
            .render()
            .into_string();
            assert!(page.contains("<svg") && !page.contains("<script>") && !page.contains("<b>"), "{values:?}");
        }
    }
}
