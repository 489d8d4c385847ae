// Macros that the vector routines share.
//
// By convention AX is the index of the current element, and CX is the number of elements. A Y register holds four
// float64 values (AVX2), and a Z register holds eight (AVX-512). Each of the values is in a "lane". X0 is the lower half
// of Y0, which is the lower half of Z0. In Go's assembly, an instruction's destination comes last.

// AT is the address of the current element of the float64 array at base.
#define AT(base) (base)(AX*8)

// LOAD_COLUMNS loads the addresses of four columns from the array at AX.
#define LOAD_COLUMNS(a, b, c, d) \
	MOVQ 0(AX), a; \
	MOVQ 8(AX), b; \
	MOVQ 16(AX), c; \
	MOVQ 24(AX), d

// NEXT advances by four elements, and jumps to loop if any are left.
#define NEXT(loop) \
	ADDQ $4, AX; \
	CMPQ AX, CX; \
	JLT  loop

// IF_NARROW sets AX to 0, and jumps to label if AVX-512 is not in use or there are too few elements for one step of so
// many. Otherwise it leaves in R12 the number of elements that fill whole steps. elements must be a power of two.
#define IF_NARROW(elements, label) \
	XORQ AX, AX; \
	CMPB ·wide(SB), $0; \
	JEQ  label; \
	MOVQ CX, R12; \
	ANDQ $~(elements-1), R12; \
	JEQ  label

// NEXT_WIDE advances by so many elements, and jumps to loop if AX is still below R12.
#define NEXT_WIDE(elements, loop) \
	ADDQ $elements, AX; \
	CMPQ AX, R12; \
	JLT  loop

// EACH is the whole loop, and the return, of a routine that works element by element. It runs the macro BODY on eight
// elements at a time while AVX-512 can be used, and then on four. BODY is given nine registers of the right width.
// V0 to V4 are free for its use. V5 to V8 each hold, in every lane, a number that the routine has put in Y5 to Y8.
#define EACH(BODY) \
	IF_NARROW(8, byFours); \
	VBROADCASTSD X5, Z5; \
	VBROADCASTSD X6, Z6; \
	VBROADCASTSD X7, Z7; \
	VBROADCASTSD X8, Z8; \
byEights: \
	BODY(Z0, Z1, Z2, Z3, Z4, Z5, Z6, Z7, Z8); \
	NEXT_WIDE(8, byEights); \
	CMPQ AX, CX; \
	JEQ  done; \
byFours: \
	BODY(Y0, Y1, Y2, Y3, Y4, Y5, Y6, Y7, Y8); \
	NEXT(byFours); \
done: \
	VZEROUPPER; \
	RET

// NEXT_BLOCK is the distance in bytes from a row of a column to the same row of the next block of 512 rows
// (work.BlockRows). Callers read one block of each column in turn, which the processor's own prefetching cannot
// follow, so the routines prefetch at this distance.
#define NEXT_BLOCK 4096

// TOTAL adds up the four lanes of y into the lowest lane of x, which must be the lower half of y. It overwrites X14.
#define TOTAL(y, x) \
	VEXTRACTF128 $1, y, X14; \
	VADDPD       X14, x, x; \
	VUNPCKHPD    x, x, X14; \
	VADDSD       X14, x, x

// ZERO sets three registers to zero.
#define ZERO(a, b, c) \
	VXORPD a, a, a; \
	VXORPD b, b, b; \
	VXORPD c, c, c
