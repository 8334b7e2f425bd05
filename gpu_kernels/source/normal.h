// The normal distribution, without branches. Literals in shared code are floats or are cast, because one double
// would pull a single-precision expression into double.

// Keeps 0/0 away where the variance is zero, and is too small to change anything else.
constexpr Scalar TINY = SINGLE ? 1e-30 : 1e-150;

template <class T> INLINE T polynomial(const T&, double last) { return T(last); }
template <class T, class... Rest> INLINE T polynomial(const T& x, double first, Rest... rest) {
    return polynomial(x, rest...) * x + T(first);
}

// The share of 32-bit words that lie above this one, counting half of itself: strictly inside (0, 1).
INLINE Real upper_share(const Word& word) {
    return to_real(word ^ 0xFFFFFFFFu) * Scalar(1.0 / 4294967296.0) + Scalar(0.5 / 4294967296.0);
}

// The normal quantile of a word. As in Giles (2011), "Approximating the erfinv function", it is (2u − 1) times a
// function of −ln 4u(1 − u). This rational fit has a relative error of 4e-14 over all words.
SHARED_CODE Real normal_quantile(const Word& word) {
    const Real above = upper_share(word), below = upper_share(word ^ 0xFFFFFFFFu);
    const Real depth = -log(4.0f * above * below);
    return (below - above) *
           polynomial(depth, 1.2533141373154597, 0.4860201287471596, 0.13522401961170827, 0.02641252476649883,
                      0.0038928112319919703, 0.0004452584834237445, 3.930092063316973e-05, 2.637899893139489e-06,
                      1.332958628178755e-07, 5.189758985769991e-09, 2.7376037727952666e-11) /
           polynomial(depth, 1.0, 0.12598856916489903, 0.061877390308650033, 0.005867674978639393,
                      0.0012399185305895476, 8.283341408276405e-05, 9.009196846293065e-06, 3.816495789354444e-07,
                      2.318380821962931e-08, 3.5978067591885304e-10, 4.429826735503965e-13);
}

// Φ(x). The tail is e^(−x²/2) times a rational fit with a relative error of 3e-15.
template <class T> SHARED_CODE T normal_cdf(const T& x) {
    const T size = smaller(T(38.0f), fabs(x));
    const T tail =
        exp(-0.5f * x * x) *
        polynomial(size, 0.5000000000000011, 0.7177982897917814, 0.5083467411447672, 0.22614259645664855,
                   0.06841884488693958, 0.01437148180323506, 0.002051262107474564, 0.0001833146557040219,
                   7.98664544746838e-06) /
        polynomial(size, 1.0, 2.2334811403868113, 2.298753601038033, 1.4356461504580567, 0.6019608264375477,
                   0.1766023041341318, 0.03648346495118168, 0.00516177113555015, 0.00045950169930536304,
                   2.0019551297165294e-05);
    return choose(x < 0.0f, tail, 1.0f - tail);
}
