//! Directions on the sky, and turning them from one frame to another. Angles are in degrees.

/// A unit vector.
pub(super) type Direction = [f64; 3];

pub(crate) fn sin_cos(degrees: f64) -> (f64, f64) {
    libm::sincos(degrees.to_radians())
}

/// The direction of a longitude and a latitude.
pub(super) fn direction([longitude, latitude]: [f64; 2]) -> Direction {
    let (sine, cosine) = sin_cos(longitude);
    let (height, radius) = sin_cos(latitude);
    [radius * cosine, radius * sine, height]
}

/// The longitude, from −180 to 180, and the latitude of a direction.
pub(super) fn angles([x, y, z]: Direction) -> [f64; 2] {
    [libm::atan2(y, x), libm::atan2(z, libm::hypot(x, y))].map(f64::to_degrees)
}

/// A rotation, as the matrix that takes a direction from an inner frame to an outer one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rotation([Direction; 3]);

impl Rotation {
    pub const NONE: Self = Self([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]);

    /// Turns directions anticlockwise about an axis.
    fn about(axis: usize, angle: f64) -> Self {
        let (sine, cosine) = sin_cos(angle);
        let next = (axis + 1) % 3;
        let last = (axis + 2) % 3;
        let mut matrix = Self::NONE.0;
        matrix[next][next] = cosine;
        matrix[next][last] = -sine;
        matrix[last][next] = sine;
        matrix[last][last] = cosine;
        Self(matrix)
    }

    /// From a frame whose pole lies at `pole` of the outer one, and in which the outer pole has the
    /// longitude `outer_pole`.
    pub fn with_pole(pole: [f64; 2], outer_pole: f64) -> Self {
        Self::about(2, 180.0 - outer_pole)
            .then(Self::about(1, 90.0 - pole[1]))
            .then(Self::about(2, pole[0]))
    }

    /// From FK5 at J2000 to the ICRS: the frame bias of USNO Circular 179.
    pub fn of_fk5() -> Self {
        const MILLIARCSECOND: f64 = 1.0 / 3.6e6;
        Self::about(0, 19.9 * MILLIARCSECOND)
            .then(Self::about(1, 9.1 * MILLIARCSECOND))
            .then(Self::about(2, -22.9 * MILLIARCSECOND))
    }

    /// From galactic coordinates to the ICRS, by way of their pole in FK5.
    pub fn of_galaxy() -> Self {
        Self::with_pole(
            [192.859_481_206_534_8, 27.128_251_180_856_22],
            122.931_918_568_002_6,
        )
        .then(Self::of_fk5())
    }

    /// This rotation, followed by `outer`.
    pub fn then(self, outer: Self) -> Self {
        Self(outer.0.map(|row| self.undo(row)))
    }

    pub fn apply(self, direction: Direction) -> Direction {
        self.0
            .map(|row| (0..3).map(|axis| row[axis] * direction[axis]).sum())
    }

    pub fn undo(self, direction: Direction) -> Direction {
        std::array::from_fn(|column| (0..3).map(|row| self.0[row][column] * direction[row]).sum())
    }
}
