// Vector routines for products of matrices. A tile is the matrix of dot products of a few columns with a few others.
// vector_amd64.go declares and documents each routine, and loop_amd64.h has the conventions and the shared macros.

#include "textflag.h"
#include "loop_amd64.h"

// LOAD_WHOLE loads four elements of column x into y. LOAD_PART loads only those in the mask Y13, and zeros for the rest.
#define LOAD_WHOLE(x, y) VMOVUPD AT(x), y
#define LOAD_PART(x, y) VMASKMOVPD AT(x), Y13, y

// TILE_ROW adds the products of column x with Y9, Y10 and Y11 to the running sums a, b and c.
#define TILE_ROW(LOAD, x, a, b, c) \
	LOAD(x, Y12); \
	VFMADD231PD Y9, Y12, a; \
	VFMADD231PD Y10, Y12, b; \
	VFMADD231PD Y11, Y12, c

// TILE_STEP adds four rows of the data to all nine running sums. LOAD is LOAD_WHOLE or LOAD_PART.
#define TILE_STEP(LOAD) \
	LOAD(R11, Y9); \
	LOAD(R12, Y10); \
	LOAD(R13, Y11); \
	TILE_ROW(LOAD, R8, Y0, Y1, Y2); \
	TILE_ROW(LOAD, R9, Y3, Y4, Y5); \
	TILE_ROW(LOAD, R10, Y6, Y7, Y8)

// ADD_TOTALS adds the totals of the lanes of a and b to two consecutive sums at DI, and that of c to a third if the width
// in DX is 3. It then moves DI to the next row of sums, which is SI elements on, and jumps to done if BX says that no row
// is left. Each use needs its own name for the label next.
#define ADD_TOTALS(a, b, c, next) \
	VHADDPD      b, a, Y9; \
	VEXTRACTF128 $1, Y9, X10; \
	VADDPD       X10, X9, X9; \
	VADDPD       (DI), X9, X9; \
	VMOVUPD      X9, (DI); \
	CMPQ         DX, $3; \
	JNE          next; \
	VHADDPD      c, c, Y9; \
	VEXTRACTF128 $1, Y9, X10; \
	VADDSD       X10, X9, X9; \
	VADDSD       16(DI), X9, X9; \
	VMOVSD       X9, 16(DI); \
next: \
	LEAQ         (DI)(SI*8), DI; \
	DECQ         BX; \
	JEQ          done

// tileVector adds the dot products of up to three columns with two or three others to a tile of sums. Updating nine
// running sums from six loads keeps both multiply-add units busy.
TEXT ·tileVector(SB), NOSPLIT, $0-56
	MOVQ left+16(FP), AX
	MOVQ 0(AX), R8
	MOVQ 8(AX), R9
	MOVQ 16(AX), R10
	MOVQ right+24(FP), AX
	MOVQ 0(AX), R11
	MOVQ 8(AX), R12
	MOVQ 16(AX), R13
	ZERO(Y0, Y1, Y2)
	ZERO(Y3, Y4, Y5)
	ZERO(Y6, Y7, Y8)
	XORQ AX, AX
	MOVQ n+48(FP), CX
	ANDQ $~3, CX
	JEQ  rest

loop:
	TILE_STEP(LOAD_WHOLE)
	NEXT(loop)

rest:
	// The mask selects the lanes, numbered 0 to 3, that are below the number of rows left.
	MOVQ         n+48(FP), CX
	ANDQ         $3, CX
	JEQ          totals
	VMOVQ        CX, X13
	VPBROADCASTQ X13, Y13
	MOVL         $0x03020100, CX
	VMOVQ        CX, X12
	VPMOVZXBQ    X12, Y12
	VPCMPGTQ     Y12, Y13, Y13
	TILE_STEP(LOAD_PART)

totals:
	MOVQ sums+0(FP), DI
	MOVQ stride+8(FP), SI
	MOVQ height+32(FP), BX
	MOVQ width+40(FP), DX
	ADD_TOTALS(Y0, Y1, Y2, second)
	ADD_TOTALS(Y3, Y4, Y5, third)
	ADD_TOTALS(Y6, Y7, Y8, last)

done:
	VZEROUPPER
	RET

// WIDE_ROW adds the products of column x with Z0 to Z3 to the running sums a to d. It loads only the lanes in mask K1.
#define WIDE_ROW(x, a, b, c, d) \
	VMOVUPD.Z   AT(x), K1, Z4; \
	VFMADD231PD Z0, Z4, a; \
	VFMADD231PD Z1, Z4, b; \
	VFMADD231PD Z2, Z4, c; \
	VFMADD231PD Z3, Z4, d

// HALVE adds neighbouring lanes of a and of b, and interleaves the sums: a becomes a0+a1, b0+b1, a2+a3, b2+b3, ...
#define HALVE(a, b) \
	VUNPCKLPD b, a, Z0; \
	VUNPCKHPD b, a, Z1; \
	VADDPD    Z1, Z0, a

// HALVE_PAIRS treats a and b as four pairs of lanes each, and adds neighbouring pairs. The two sums from a go in the
// lower half of a, and the two from b in its upper half.
#define HALVE_PAIRS(a, b) \
	VSHUFF64X2 $0x88, b, a, Z0; \
	VSHUFF64X2 $0xdd, b, a, Z1; \
	VADDPD     Z1, Z0, a

// ADD_ROW adds the totals of the lanes of a, b, c and d to four consecutive sums at DI, or to as many as mask K3 allows.
// It then moves DI to the next row of sums, which is SI elements on, and jumps to done if R13 says that no row is left.
#define ADD_ROW(a, b, c, d) \
	HALVE(a, b); \
	HALVE(c, d); \
	HALVE_PAIRS(a, c); \
	HALVE_PAIRS(a, a); \
	VMOVUPD.Z (DI), K3, Z0; \
	VADDPD    a, Z0, Z0; \
	VMOVUPD   Z0, K3, (DI); \
	LEAQ      (DI)(SI*8), DI; \
	DECQ      R13; \
	JEQ       done

// WIDE_ZERO sets four registers to zero.
#define WIDE_ZERO(a, b, c, d) \
	VXORPD a, a, a; \
	VXORPD b, b, b; \
	VXORPD c, c, c; \
	VXORPD d, d, d

// LOW_BITS sets a mask that selects the first CX lanes. It overwrites AX.
#define LOW_BITS(mask) \
	MOVL  $1, AX; \
	SHLL  CX, AX; \
	DECL  AX; \
	KMOVW AX, mask

// wideTileVector adds a tile of up to 4 × 4 dot products to sums, with AVX-512. The running sums are in Z16 to Z31.
// Mask K1 selects the elements to load: all eight, until the last vector, when it becomes K2. Mask K3 selects the
// columns of the tile that exist. The last two rows of the tile are skipped if its height is 2 or less.
TEXT ·wideTileVector(SB), NOSPLIT, $0-56
	MOVQ   left+16(FP), AX
	LOAD_COLUMNS(R8, R9, R10, R11)
	MOVQ   right+24(FP), AX
	LOAD_COLUMNS(SI, DI, DX, BX)
	MOVQ   height+32(FP), R13
	MOVQ   width+40(FP), CX
	LOW_BITS(K3)
	MOVQ   n+48(FP), CX
	LEAQ   -1(CX), R12
	ANDQ   $~7, R12             // where the last vector starts
	SUBQ   R12, CX
	LOW_BITS(K2)
	KXNORW K1, K1, K1
	WIDE_ZERO(Z16, Z17, Z18, Z19)
	WIDE_ZERO(Z20, Z21, Z22, Z23)
	WIDE_ZERO(Z24, Z25, Z26, Z27)
	WIDE_ZERO(Z28, Z29, Z30, Z31)
	XORQ   AX, AX
	TESTQ  R12, R12
	JNE    loop

last:
	KMOVW K2, K1

loop:
	VMOVUPD.Z AT(SI), K1, Z0
	VMOVUPD.Z AT(DI), K1, Z1
	VMOVUPD.Z AT(DX), K1, Z2
	VMOVUPD.Z AT(BX), K1, Z3
	WIDE_ROW(R8, Z16, Z17, Z18, Z19)
	WIDE_ROW(R9, Z20, Z21, Z22, Z23)
	CMPQ      R13, $2
	JLE       next
	WIDE_ROW(R10, Z24, Z25, Z26, Z27)
	WIDE_ROW(R11, Z28, Z29, Z30, Z31)

next:
	NEXT_WIDE(8, loop)
	JEQ  last
	MOVQ sums+0(FP), DI
	MOVQ stride+8(FP), SI
	ADD_ROW(Z16, Z17, Z18, Z19)
	ADD_ROW(Z20, Z21, Z22, Z23)
	ADD_ROW(Z24, Z25, Z26, Z27)
	ADD_ROW(Z28, Z29, Z30, Z31)

done:
	VZEROUPPER
	RET

// LOAD_ROWS loads sixteen consecutive elements of dst into four registers.
#define LOAD_ROWS(dst, a, b, c, d) \
	VMOVUPD 0 AT(dst), a;  \
	VMOVUPD 32 AT(dst), b; \
	VMOVUPD 64 AT(dst), c; \
	VMOVUPD 96 AT(dst), d

// STORE_ROWS stores four registers as sixteen consecutive elements of dst.
#define STORE_ROWS(dst, a, b, c, d) \
	VMOVUPD a, 0 AT(dst);  \
	VMOVUPD b, 32 AT(dst); \
	VMOVUPD c, 64 AT(dst); \
	VMOVUPD d, 96 AT(dst)

// ADD_TIMES loads four elements of the column at R14, offset bytes past the current one, and adds their products with
// the coefficients in Y12, Y13 and Y14 to a, b and c.
#define ADD_TIMES(offset, a, b, c) \
	VMOVUPD     offset AT(R14), Y15; \
	VFMADD231PD Y15, Y12, a;         \
	VFMADD231PD Y15, Y13, b;         \
	VFMADD231PD Y15, Y14, c

// timesVector adds a linear combination of the columns x to each of three destinations. Sixteen rows of all three stay
// in Y0 to Y11 while the inner loop, which counts in BX, passes over the columns.
TEXT ·timesVector(SB), NOSPLIT, $0-80
	MOVQ dst0+0(FP), R8
	MOVQ dst1+8(FP), R9
	MOVQ dst2+16(FP), R10
	MOVQ coef0+32(FP), R11
	MOVQ coef1+40(FP), R12
	MOVQ coef2+48(FP), R13
	MOVQ count+56(FP), DX
	MOVQ from+64(FP), DI
	MOVQ n+72(FP), CX
	XORQ AX, AX

rows:
	LOAD_ROWS(R8, Y0, Y1, Y2, Y3)
	LOAD_ROWS(R9, Y4, Y5, Y6, Y7)
	LOAD_ROWS(R10, Y8, Y9, Y10, Y11)
	MOVQ x+24(FP), SI
	XORQ BX, BX

columns:
	MOVQ         (SI), R14
	LEAQ         (R14)(DI*8), R14
	VBROADCASTSD (R11)(BX*8), Y12
	VBROADCASTSD (R12)(BX*8), Y13
	VBROADCASTSD (R13)(BX*8), Y14
	ADD_TIMES(0, Y0, Y4, Y8)
	ADD_TIMES(32, Y1, Y5, Y9)
	ADD_TIMES(64, Y2, Y6, Y10)
	ADD_TIMES(96, Y3, Y7, Y11)
	ADDQ         $24, SI // the next slice header
	INCQ         BX
	CMPQ         BX, DX
	JLT          columns
	STORE_ROWS(R8, Y0, Y1, Y2, Y3)
	STORE_ROWS(R9, Y4, Y5, Y6, Y7)
	STORE_ROWS(R10, Y8, Y9, Y10, Y11)
	ADDQ         $16, AX
	CMPQ         AX, CX
	JLT          rows
	VZEROUPPER
	RET
