//! The neutron flux at a place, after Gordon et al. (2004) and JESD89.

/// At New York sea level, in neutrons per cm² and hour.
const ABOVE_10_MEV: f64 = 12.946;
pub const ABOVE_1_MEV: f64 = 20.3;
/// In GV.
pub const NEW_YORK_RIGIDITY: f64 = 2.08;
/// In metres. The model was fitted to sites on the ground, and few of those lie higher.
pub const HIGHEST_FITTED_ALTITUDE: f64 = 5000.0;

const HOURS_PER_FIT: f64 = 1e9;

/// FIT per bit at New York sea level, for a cross-section in cm².
pub fn rate_of_cross_section(cm2: f64) -> f64 {
    cm2 * ABOVE_10_MEV * HOURS_PER_FIT
}

/// The inverse of [`rate_of_cross_section`].
pub fn cross_section_of_rate(fit: f64) -> f64 {
    fit / rate_of_cross_section(1.0)
}

/// The flux as a multiple of that at New York sea level, midway between a quiet and an active sun.
pub fn relative_flux(altitude_m: f64, rigidity_gv: f64) -> f64 {
    let hectopascals = pressure(altitude_m);
    let (depth, bar) = (hectopascals / 0.980665, hectopascals / 1000.0);
    let response = |a: f64, k: f64| move |rigidity: f64| 1.0 - (-a / rigidity.powf(k)).exp();
    let quiet =
        response((1.84 + 0.094 * bar - 0.09 * (-11.0 * bar).exp()).exp(), 1.4 - 0.56 * bar + 0.24 * (-8.8 * bar).exp());
    let active =
        response((1.93 + 0.15 * bar - 0.18 * (-10.0 * bar).exp()).exp(), 1.32 - 0.49 * bar + 0.18 * (-9.5 * bar).exp());
    let geomagnetic = 1.098 * (quiet(rigidity_gv) + active(rigidity_gv) * quiet(50.0) / active(50.0)) / 2.0;
    ((1033.2 - depth) / 131.3).exp() * geomagnetic
}

/// In hPa, in the standard atmosphere up to 20 km.
fn pressure(altitude_m: f64) -> f64 {
    const TROPOPAUSE: f64 = 11_000.0;
    /// Of the layer above it, whose temperature is constant.
    const SCALE_HEIGHT: f64 = 6341.62;
    let below = ((44_331.514 - altitude_m.min(TROPOPAUSE)) / 11_880.516).powf(5.255877);
    below * (-(altitude_m - TROPOPAUSE).max(0.0) / SCALE_HEIGHT).exp()
}

/// The vertical cutoff rigidity in GV, taking the Earth's field as a dipole. Angles are in degrees north and east.
pub fn rigidity_at(latitude: f64, longitude: f64) -> f64 {
    const POLE: (f64, f64) = (79.32, -71.42);
    let (here, pole, apart) = (latitude.to_radians(), POLE.0.to_radians(), (longitude - POLE.1).to_radians());
    let magnetic_sine = here.sin() * pole.sin() + here.cos() * pole.cos() * apart.cos();
    14.43 * (1.0 - magnetic_sine.powi(2)).powi(2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_gordons_table_at_sea_level() {
        let published = [
            (0.0, 1.019),
            (2.0, 1.002),
            (2.08, 1.0),
            (5.0, 0.873),
            (8.0, 0.747),
            (11.0, 0.65),
            (14.0, 0.576),
            (17.0, 0.518),
        ];
        for (rigidity, flux) in published {
            assert!(
                (relative_flux(0.0, rigidity) - flux).abs() < 0.002,
                "{rigidity} GV: {}",
                relative_flux(0.0, rigidity)
            );
        }
    }

    #[test]
    fn rises_with_altitude() {
        assert!((relative_flux(1609.0, 2.8) - 3.758).abs() < 0.001);
        assert!((relative_flux(4070.0, 12.2) - 8.994).abs() < 0.001);
    }

    #[test]
    fn pressure_follows_the_standard_atmosphere() {
        for (altitude, hectopascals) in [(0.0, 1013.25), (11_000.0, 226.32), (20_000.0, 54.75)] {
            assert!((pressure(altitude) / hectopascals - 1.0).abs() < 1e-3, "{altitude} m");
        }
    }

    #[test]
    fn rigidity_runs_from_the_magnetic_pole_to_its_equator() {
        assert!(rigidity_at(79.32, -71.42) < 1e-9);
        assert!((rigidity_at(-10.68, -71.42) - 14.43).abs() < 1e-9);
        assert!((rigidity_at(40.7, -74.0) - NEW_YORK_RIGIDITY).abs() < 0.15);
    }
}
