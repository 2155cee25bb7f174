//! The moments of a block of samples, summed in double precision and in a fixed order.

use tailnest_common::{
    address::BLOCK_PATHS,
    moments::{CoHalves, CoMoments, Halves, Moments},
};

use super::{LANES, Vectors};

/// The moments of the even-numbered and odd-numbered samples.
pub fn halves_of(vectors: Vectors, samples: &[f64]) -> Halves {
    let Some(&first) = samples.first() else { return Halves::default() };
    let counts = [samples.len().div_ceil(2), samples.len() / 2];
    with_vectors!(vectors, _ => {
        // Departures from the first sample keep the mean of equal samples exact.
        let sums = sum_halves(samples, [first; 2], |departure| departure);
        let means = [0, 1].map(|half| first + sums[half] / counts[half].max(1) as f64);
        let squares = sum_halves(samples, means, |departure| departure * departure);
        Halves([0, 1].map(|half| Moments { count: counts[half] as u64, mean: means[half], squares: squares[half] }))
    })
}

/// The same with each sample's control, and the gaps within antithetic pairs. It takes one block.
pub fn co_halves_of(vectors: Vectors, values: &[f64], controls: &[f64], gaps: &[f64]) -> CoHalves {
    let value = halves_of(vectors, values).0;
    let control = halves_of(vectors, controls).0;
    with_vectors!(vectors, _ => {
        let mut products = [0.0; BLOCK_PATHS as usize];
        for (sample, (product, (y, x))) in products.iter_mut().zip(values.iter().zip(controls)).enumerate() {
            *product = (y - value[sample % 2].mean) * (x - control[sample % 2].mean);
        }
        let products = sum_halves(&products[..values.len()], [0.0; 2], |product| product);
        let halves = [0, 1].map(|half| CoMoments { value: value[half], control: control[half], products: products[half] });
        CoHalves { halves, gap_squares: sum_halves(gaps, [0.0; 2], |gap| gap * gap).iter().sum() }
    })
}

/// Sums `term` of each sample's departure from its half's centre, with a running sum for each lane.
#[inline(always)]
fn sum_halves(samples: &[f64], centres: [f64; 2], term: impl Fn(f64) -> f64) -> [f64; 2] {
    let centres: [f64; LANES] = std::array::from_fn(|lane| centres[lane % 2]);
    let mut sums = [0.0; LANES];
    let (rows, rest) = samples.as_chunks::<LANES>();
    for row in rows {
        for lane in 0..LANES {
            sums[lane] += term(row[lane] - centres[lane]);
        }
    }
    let mut halves = [0.0; 2];
    for (lane, sum) in sums.into_iter().enumerate() {
        halves[lane % 2] += sum;
    }
    for (lane, sample) in rest.iter().enumerate() {
        halves[lane % 2] += term(sample - centres[lane]);
    }
    halves
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_plain_sums_at_any_length() {
        for length in [2, 3, 16, 17, 200, 256] {
            let samples: Vec<f64> =
                (0..length).map(|index| f64::from(index * index % 37) + 1e6).collect();
            let halves = halves_of(Vectors::widest(), &samples);
            for (half, moments) in halves.0.into_iter().enumerate() {
                let plain = Moments::of(samples.iter().copied().skip(half).step_by(2));
                assert_eq!(moments.count, plain.count);
                assert!((moments.mean - plain.mean).abs() < 1e-9);
                assert!((moments.squares - plain.squares).abs() < 1e-6);
            }
        }
    }
}
