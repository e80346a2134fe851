// The limit: the same transitions in C, for this model and this subject, on 16 chains at once with AVX-512.
// It has the same generator and normal quantile, but it fuses multiplications with additions, uses the processor's
// instructions for exponents, and stores no draws. hand-tuned-c.js compiles it, and defines the names in capitals.
#include <immintrin.h>
#include <stdint.h>

typedef __m512 Reals;
typedef uint32_t Words __attribute__((vector_size(64)));

#define all _mm512_set1_ps
#define each(k, count) _Pragma("GCC unroll 16") for (int k = 0; k < (count); k++)
#define length(list) (int)(sizeof list / sizeof *list)

static const float times[] = TIMES, observed[] = OBSERVED, mean[] = MEAN, omega[] = OMEGA, centre[] = CENTRE;
static const float scale[] = SCALE, central[] = CENTRAL, tail[] = TAIL;
static const int rotations[] = ROTATIONS;
static const float LN2 = 0.69314718f, LOG2E = 1.44269504f;
enum { STEPS = 64 };

static inline Reals horner(Reals x, const float *terms, int count) {
  Reals total = all(terms[count - 1]);
  each(k, count - 1) total = _mm512_fmadd_ps(total, x, all(terms[count - 2 - k]));
  return total;
}

static inline Reals powerOfTwo(Reals x) {
  static const float series[] = {1, 0.69314718f, 0.24022530f, 0.05550399f, 0.00965672f, 0.00133718f};
  Reals whole = _mm512_roundscale_ps(x, _MM_FROUND_NO_EXC);
  return _mm512_scalef_ps(horner(x - whole, series, length(series)), whole);
}

// x = 2^n m with m between 3/4 and 3/2, and log(m) = 2 atanh((m - 1) / (m + 1)).
static inline Reals logarithm(Reals x) {
  static const float series[] = {2, 2.f / 3, 2.f / 5, 2.f / 7};
  Reals m = _mm512_getmant_ps(x, _MM_MANT_NORM_p75_1p5, _MM_MANT_SIGN_zero), ratio = (m - 1) / (m + 1);
  return (_mm512_getexp_ps(x) - _mm512_getexp_ps(m)) * LN2 + ratio * horner(ratio * ratio, series, length(series));
}

static inline Words rotated(Words x, int bits) { return x << bits | x >> (32 - bits); }

// Threefry-4x32-13, with the key (1, 0, 0, 0).
static inline void uniforms(uint32_t step, Reals u[4]) {
  static const uint32_t keys[] = {1, 0, 0, 0, KEY_PARITY ^ 1};
  Words zero = {0}, chain = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  Words x[4] = {zero + keys[0], zero + step, chain, zero};
  each(round, 13) {
    Words a = x[0] + x[1], b = x[2] + x[3], first = rotated(x[1], rotations[round % 8 * 2]) ^ a;
    x[1] = rotated(x[3], rotations[round % 8 * 2 + 1]) ^ b;
    x[0] = a, x[2] = b, x[3] = first;
    if (round % 4 == 3) each(k, 4) x[k] += keys[(round / 4 + 1 + k) % 5] + (k == 3 ? round / 4 + 1 : 0);
  }
  each(k, 4) u[k] = (_mm512_cvtepi32_ps((__m512i)(x[k] >> 9)) + 0.5f) * 0x1p-23f;
}

static inline Reals normal(Reals u) {
  Reals depth = -logarithm(4 * u * (1 - u)), ratio = horner(depth - 2.5f, central, length(central));
  __mmask16 isFar = _mm512_cmp_ps_mask(depth, all(5), _CMP_GE_OQ);
  if (isFar) ratio = _mm512_mask_mov_ps(ratio, isFar, horner(_mm512_sqrt_ps(depth) - 3, tail, length(tail)));
  return (u - 0.5f) * 2.82842712f * ratio;
}

Reals state[3];

// Returns the share of candidates that the chains accepted. Short loops over a batch are quicker than one fused loop.
double transitions(int count) {
  Reals u[STEPS][4], z[STEPS][3], psi[STEPS][3], weight[STEPS], stateWeight = all(-1e30f);
  int done = 0, accepted = 0;
  for (; done < count; done += 16 * STEPS) {
    for (int step = 0; step < STEPS; step += 2) each(k, 2) uniforms(done / 16 + step + k, u[step + k]);
    for (int step = 0; step < STEPS; step++) {
      u[step][0] = logarithm(u[step][0]);
      each(j, 3) u[step][1 + j] = normal(u[step][1 + j]);
    }
    for (int step = 0; step < STEPS; step++) {
      Reals *x = u[step] + 1, total = all(0);
      each(j, 3) {
        Reals own = all(centre[j]);
        each(k, j + 1) own += scale[3 * j + k] * x[k];
        total += x[j] * x[j] - own * own;
        z[step][j] = own;
        psi[step][j] = powerOfTwo(mean[j] * LOG2E + omega[j] * LOG2E * own);
      }
      weight[step] = total;
    }
    for (int step = 0; step < STEPS; step++) {
      Reals ka = psi[step][0], k = psi[step][2], height = 100 * ka / (psi[step][1] * (ka - k)), squares = all(0);
      each(row, length(times)) {
        Reals residual = observed[row] - height * (powerOfTwo(k * (-LOG2E * times[row])) - powerOfTwo(ka * (-LOG2E * times[row])));
        squares += residual * residual;
      }
      Reals own = 0.5f * weight[step] - squares * (float)(0.5 / (SD * SD));
      __mmask16 accepts = _mm512_cmp_ps_mask(u[step][0], own - stateWeight, _CMP_LT_OQ);
      stateWeight = _mm512_mask_mov_ps(stateWeight, accepts, own);
      each(j, 3) state[j] = _mm512_mask_mov_ps(state[j], accepts, z[step][j]);
      accepted += __builtin_popcount(accepts);
    }
  }
  return (double)accepted / done;
}
