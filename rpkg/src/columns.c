/* Copies, counts and checksums of R's columns. columns.h says what each public function does. */
#define _GNU_SOURCE
#include "columns.h"

#include <stdint.h>
#include <string.h>
#ifdef __linux__
#include <sys/mman.h>
#endif

void advise_huge_pages(void *start, size_t bytes) {
#ifdef MADV_HUGEPAGE
  /* The advice covers the whole huge pages, of 2 MiB each, that lie inside the block. */
  const uintptr_t page = 2 << 20;
  const uintptr_t first = ((uintptr_t)start + page - 1) / page * page;
  const uintptr_t end = (uintptr_t)start + bytes;
  if (first + page <= end) madvise((void *)first, (end - first) / page * page, MADV_HUGEPAGE);
#else
  (void)start, (void)bytes;
#endif
}

int is_integer(SEXP value) { return TYPEOF(value) == INTSXP || TYPEOF(value) == LGLSXP; }

void copy_integers(double *to, const int *integers, R_xlen_t length, int less) {
  /* R's missing values are global variables. Local copies save reading them again for each element. */
  const int na_integer = NA_INTEGER;
  const double na_real = NA_REAL;
  /* At R's level of optimisation, a compiler vectorises only a loop of a fixed length, and with no branch. */
  enum { RUN = 8 };
  R_xlen_t i = 0;
  for (; i + RUN <= length; i += RUN) {
    for (int k = 0; k < RUN; k++) to[i + k] = (double)integers[i + k] - less + (integers[i + k] == na_integer ? na_real : 0);
  }
  for (; i < length; i++) to[i] = integers[i] == na_integer ? na_real : integers[i] - less;
}

/* Copies an integer, logical or double vector to `to`. `less` is as in copy_integers, and does not apply to doubles. */
static void copy_as_doubles(double *to, SEXP value, int less) {
  const R_xlen_t length = XLENGTH(value);
  if (is_integer(value)) {
    copy_integers(to, DATAPTR_RO(value), length, less);
  } else if (length > 0) {
    memcpy(to, REAL_RO(value), (size_t)length * sizeof *to);
  }
}

SEXP end_to_end(SEXP columns) {
  R_xlen_t length = 0;
  for (R_xlen_t k = 0; k < XLENGTH(columns); k++) length += Rf_xlength(VECTOR_ELT(columns, k));
  SEXP joined = PROTECT(Rf_allocVector(REALSXP, length));
  double *next = REAL(joined);
  advise_huge_pages(next, (size_t)length * sizeof *next);
  for (R_xlen_t k = 0; k < XLENGTH(columns); k++) {
    SEXP column = VECTOR_ELT(columns, k);
    copy_as_doubles(next, PROTECT(is_integer(column) ? column : Rf_coerceVector(column, REALSXP)), Rf_isFactor(column));
    next += Rf_xlength(column);
    UNPROTECT(1);
  }
  UNPROTECT(1);
  return joined;
}

SEXP rows_of(SEXP x, SEXP rows) {
  const R_xlen_t height = Rf_nrows(x), width = height ? XLENGTH(x) / height : 0, count = XLENGTH(rows);
  const int *row = INTEGER_RO(rows);
  for (R_xlen_t i = 0; i < count; i++) {
    if (row[i] < 1 || row[i] > height) Rf_error("internal error, please report it: a row is out of range");
  }
  SEXP taken = PROTECT(Rf_allocVector(TYPEOF(x), count * width));
  for (R_xlen_t j = 0; j < width; j++) {
    if (TYPEOF(x) == STRSXP) {
      for (R_xlen_t i = 0; i < count; i++) SET_STRING_ELT(taken, j * count + i, STRING_ELT(x, j * height + row[i] - 1));
    } else if (is_integer(x)) {
      const int *from = (const int *)DATAPTR_RO(x) + j * height;
      int *to = (TYPEOF(x) == LGLSXP ? LOGICAL(taken) : INTEGER(taken)) + j * count;
      advise_huge_pages(to, (size_t)count * sizeof *to);
      for (R_xlen_t i = 0; i < count; i++) to[i] = from[row[i] - 1];
    } else {
      const double *from = REAL_RO(x) + j * height;
      double *to = REAL(taken) + j * count;
      advise_huge_pages(to, (size_t)count * sizeof *to);
      for (R_xlen_t i = 0; i < count; i++) to[i] = from[row[i] - 1];
    }
  }
  UNPROTECT(1);
  return taken;
}

/* The number of the sorted cuts that are below the value. The search has no branch that depends on the value. */
static R_xlen_t cuts_below(const double *cuts, R_xlen_t count, double value) {
  R_xlen_t below = 0;
  for (; count > 1; count -= count / 2) below += (cuts[below + count / 2 - 1] < value) * (count / 2);
  return below + (count == 1 && cuts[below] < value);
}

SEXP count_between(SEXP x, SEXP column, SEXP cuts, SEXP marked) {
  const R_xlen_t height = XLENGTH(marked), count = XLENGTH(cuts);
  const R_xlen_t first = (Rf_asInteger(column) - 1) * height;
  if (first < 0 || first + height > XLENGTH(x)) Rf_error("internal error, please report it: a column is out of range");
  const int *integers = is_integer(x) ? DATAPTR_RO(x) : NULL;
  const double *doubles = integers ? NULL : REAL_RO(x);
  const double *cut = REAL_RO(cuts);
  const int *mark = LOGICAL_RO(marked);
  const int missing = NA_INTEGER;
  SEXP counts = PROTECT(Rf_allocMatrix(INTSXP, (int)count + 1, 2));
  int *all = INTEGER(counts), *of_marked = all + count + 1;
  memset(all, 0, (size_t)XLENGTH(counts) * sizeof *all);
  for (R_xlen_t i = 0; i < height; i++) {
    if (integers ? integers[first + i] == missing : ISNAN(doubles[first + i])) continue;
    const R_xlen_t interval = cuts_below(cut, count, integers ? integers[first + i] : doubles[first + i]);
    all[interval]++;
    if (mark[i]) of_marked[interval]++;
  }
  UNPROTECT(1);
  return counts;
}

SEXP deep_copy(SEXP x) {
  if (TYPEOF(x) != REALSXP) return Rf_duplicate(x);
  /* A column of numbers can be long, and R's own copy would take a page fault for every 4 kB. */
  SEXP copy = PROTECT(Rf_allocVector(REALSXP, XLENGTH(x)));
  advise_huge_pages(REAL(copy), (size_t)XLENGTH(x) * sizeof(double));
  copy_as_doubles(REAL(copy), x, 0);
  DUPLICATE_ATTRIB(copy, x);
  UNPROTECT(1);
  return copy;
}

/* One step of the checksum. It is one-to-one in each argument, so a change to one word always changes the state. */
static uint64_t mix(uint64_t state, uint64_t word) {
  state = (state ^ word) * UINT64_C(0x9E3779B97F4A7C15);
  return state << 29 | state >> 35;
}

/* Word i of a column: the bits of a double, or two integers. Neither depends on the machine's byte order. */
static inline uint64_t word_at(const void *values, int integers, R_xlen_t i) {
  if (integers) return ((const uint32_t *)values)[2 * i] | (uint64_t)((const uint32_t *)values)[2 * i + 1] << 32;
  uint64_t bits;
  memcpy(&bits, (const double *)values + i, sizeof bits);
  return bits;
}

/* Returns the checksum of `count` words. Each quarter of them has a state of its own, so that the processor can fetch
 * and mix all four at once. */
static inline uint64_t mix_words(const void *values, int integers, R_xlen_t count) {
  const R_xlen_t quarter = count / 4;
  uint64_t a = 1, b = 2, c = 3, d = 4;
  for (R_xlen_t i = 0; i < quarter; i++) {
    a = mix(a, word_at(values, integers, i));
    b = mix(b, word_at(values, integers, quarter + i));
    c = mix(c, word_at(values, integers, 2 * quarter + i));
    d = mix(d, word_at(values, integers, 3 * quarter + i));
  }
  uint64_t state = mix(mix(mix(mix((uint64_t)count, a), b), c), d);
  for (R_xlen_t i = 4 * quarter; i < count; i++) state = mix(state, word_at(values, integers, i));
  return state;
}

/* Mixes a factor's levels into a checksum, with the value 128 to end each level. Only ASCII characters count, because
 * readRDS() may give the others a different encoding. */
static uint64_t mix_levels(uint64_t state, SEXP levels) {
  for (R_xlen_t k = 0; TYPEOF(levels) == STRSXP && k < XLENGTH(levels); k++) {
    for (const unsigned char *c = (const unsigned char *)CHAR(STRING_ELT(levels, k)); *c; c++) {
      if (*c < 128) state = mix(state, *c);
    }
    state = mix(state, 128);
  }
  return state;
}

/* Returns the 64-bit checksum of one column, or 0 if it is not logical, numeric or a factor. */
static uint64_t checksum(SEXP x) {
  if (TYPEOF(x) == REALSXP) return mix_words(REAL_RO(x), 0, XLENGTH(x));
  if (!is_integer(x)) return 0;
  const int *integers = DATAPTR_RO(x);
  uint64_t state = mix_words(integers, 1, XLENGTH(x) / 2);
  if (XLENGTH(x) % 2) state = mix(state, (uint32_t)integers[XLENGTH(x) - 1]);
  return mix_levels(state, Rf_getAttrib(x, R_LevelsSymbol));
}

SEXP checksums(SEXP columns) {
  SEXP sums = PROTECT(Rf_allocVector(REALSXP, XLENGTH(columns)));
  for (R_xlen_t k = 0; k < XLENGTH(columns); k++) {
    /* Only the top 48 bits are kept, so that a double holds the checksum exactly. */
    REAL(sums)[k] = (double)(mix(checksum(VECTOR_ELT(columns, k)), 0) >> 16);
  }
  Rf_setAttrib(sums, R_NamesSymbol, Rf_getAttrib(columns, R_NamesSymbol));
  UNPROTECT(1);
  return sums;
}
