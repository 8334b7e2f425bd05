// Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011, "Parallel random numbers: as easy as 1, 2, 3").

struct FourWords {
    Word a, b, c, d;
};

INLINE FourWords philox(FourWords x, unsigned key_low, unsigned key_high) {
    UNROLL for (int round = 0; round < 10; ++round) {
        x = {multiply_high(x.c, 0xCD9E8D57u) ^ x.b ^ key_low, x.c * 0xCD9E8D57u,
             multiply_high(x.a, 0xD2511F53u) ^ x.d ^ key_high, x.a * 0xD2511F53u};
        key_low += 0x9E3779B9u;
        key_high += 0xBB67AE85u;
    }
    return x;
}

// A path's words in order. Word n is part n mod 4 of the counter (point, group, n / 4, purpose), so it depends on
// neither the backend nor the way that a job is cut up.
struct Stream {
    Word point;
    unsigned group, purpose, key_low, key_high, position;
    FourWords unread;

    SHARED_CODE void refill() { unread = philox({point, group, position / 4, purpose}, key_low, key_high); }

    INLINE Word next() {
        if (position % 4 == 0) refill();
        ++position;
        const Word word = unread.a;
        unread.a = unread.b;  // shifted, because a GPU cannot index its registers
        unread.b = unread.c;
        unread.c = unread.d;
        return word;
    }
};
