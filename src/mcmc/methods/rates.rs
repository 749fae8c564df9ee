//! The numbers of the [model of costs](super::cost), in nanoseconds on a typical core.
//!
//! `cargo bench --features internals --bench costs` fits them to timings, and prints this list with the new values.

macro_rules! rates {
    ($($name:ident: $value:literal,)+) => {
        #[derive(Clone)]
        pub struct Rates {
            $(pub $name: f64,)+
        }

        impl Rates {
            pub const USUAL: Rates = Rates { $($name: $value,)+ };

            pub fn named(&mut self) -> Vec<(&'static str, &mut f64)> {
                vec![$((stringify!($name), &mut self.$name),)+]
            }
        }
    };
}

rates! {
    state_density: 2.0,
    observation_density: 2.0,
    normal_draw: 2.0,
    count_draw: 12.0,
    other_draw: 8.0,
    proposal: 400.0,
    proposal_per_parameter: 200.0,
    path: 500.0,
    pool_per_time: 300.0,
    pool_per_state: 5.0,
    pool_per_further_component: 10.0,
    pass_per_time: 220.0,
    pass_per_component: 3.0,
    pass_per_row_at_most: 10.0,
    normal_pair: 0.16,
    normal_vector_pair: 0.2,
    normal_vector_pair_per_component: 0.12,
    count_pair: 0.3,
    other_pair: 0.8,
    other_vector_pair_per_component: 1.0,
    compound_pair_per_component: 4.0,
    sequential_pair_per_component: 20.0,
    filter_per_resampling: 300.0,
    filter_per_stage: 150.0,
    filter_per_operation: 60.0,
    particle: 0.5,
    particle_per_operation: 0.3,
    ancestor_per_time: 350.0,
    ancestor_per_particle: 2.0,
    ancestor_per_component: 1.0,
    tape_per_operation: 6.0,
    tape_per_number: 0.18,
    tridiagonal_per_time: 9.0,
    band_per_column: 12.0,
    band_per_entry: 6.0,
    band_per_product: 0.125,
    coefficient_per_product: 0.1,
    trellis_per_layer: 900.0,
    trellis_per_edge: 5.0,
    trellis_per_node: 3.0,
    forward_per_step: 4.0,
    forward_per_edge: 1.0,
    forward_per_node: 2.0,
    sparse_kalman_per_time: 40.0,
    sparse_kalman_per_product: 1.5,
    dense_kalman_per_time: 12.0,
    dense_kalman_per_product: 4.0,
    volatility_per_state: 100.0,
    volatility_per_observation: 50.0,
    walk_per_variable: 20.0,
    walk_per_place: 1.0,
    policy_per_variable: 15.0,
    small_policy_per_product: 0.7,
    policy_per_place: 4.0,
    policy_per_product: 0.125,
    twist_per_variable: 250.0,
    twist_per_place: 20.0,
    twisted_particle: 8.0,
    twisted_particle_per_place: 0.5,
    twist_per_other_draw: 900.0,
    twisted_particle_per_other_draw: 25.0,
}
