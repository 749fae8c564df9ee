//! Fourier transforms, and autocovariances from them.

use std::cell::RefCell;

use realfft::RealFftPlanner;
use realfft::num_complex::Complex;

thread_local!(static PLANNER: RefCell<RealFftPlanner<f64>> = RefCell::new(RealFftPlanner::new()));

/// Σ xⱼ·e^(−2πi·j·k / size) for each k up to half the size, with zeros after the values.
pub fn transform(values: &[f64], size: usize) -> Vec<Complex<f64>> {
    let forward = PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(size));
    let mut padded = forward.make_input_vec();
    let mut spectrum = forward.make_output_vec();
    padded[..values.len()].copy_from_slice(values);
    forward.process(&mut padded, &mut spectrum).expect("the buffers come from the plan");
    spectrum
}

/// The mean over some series, each of `length` centred values, of Σ xᵢ·xᵢ₊ₖ / length at every lag k.
pub fn autocovariances<S: Iterator<Item = f64>>(series: impl Iterator<Item = S>, length: usize) -> Vec<f64> {
    let power = (2 * length).next_power_of_two().max(8);
    let size =
        [power / 8 * 5, power / 4 * 3].into_iter().find(|&size| size >= 2 * length && size % 2 == 0).unwrap_or(power);
    let (forward, inverse) =
        PLANNER.with_borrow_mut(|planner| (planner.plan_fft_forward(size), planner.plan_fft_inverse(size)));
    let mut padded = forward.make_input_vec();
    let mut spectrum = forward.make_output_vec();
    let mut powers = vec![0.0; spectrum.len()];
    let mut count = 0.0;
    for values in series {
        padded.iter_mut().zip(values.chain(std::iter::repeat(0.0))).for_each(|(slot, value)| *slot = value);
        forward.process(&mut padded, &mut spectrum).expect("the buffers come from the plan");
        powers.iter_mut().zip(&spectrum).for_each(|(power, term)| *power += term.norm_sqr());
        count += 1.0;
    }
    spectrum
        .iter_mut()
        .zip(powers)
        .for_each(|(term, power)| *term = Complex::new(power / (count * size as f64 * length as f64), 0.0));
    inverse.process(&mut spectrum, &mut padded).expect("the buffers come from the plan");
    padded.truncate(length);
    padded.shrink_to_fit();
    padded
}
