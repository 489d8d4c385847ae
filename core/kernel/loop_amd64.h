// Every routine counts elements in AX, up to CX.

#define AT(base) (base)(AX*8)

#define NEXT(loop) \
	ADDQ $4, AX; \
	CMPQ AX, CX; \
	JLT  loop

// IF_NARROW jumps unless AVX-512 can take so many elements at a time, and leaves in R12 how many in all.
#define IF_NARROW(elements, label) \
	XORQ AX, AX; \
	CMPB ·wide(SB), $0; \
	JEQ  label; \
	MOVQ CX, R12; \
	ANDQ $~(elements-1), R12; \
	JEQ  label

#define NEXT_WIDE(elements, loop) \
	ADDQ $elements, AX; \
	CMPQ AX, R12; \
	JLT  loop

// EACH is the whole loop of a routine that treats the elements alike, and its return. It gives the
// body five free registers of either width, and four that the routine has filled with a number each.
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

// Columns are read a block at a time and in turns, which the processor's own
// prefetching cannot follow. This far on is the same row of the next block.
#define NEXT_BLOCK 4096

// TOTAL leaves the sum of the lanes of y in the low lane of x, its lower half.
#define TOTAL(y, x) \
	VEXTRACTF128 $1, y, X14; \
	VADDPD       X14, x, x; \
	VUNPCKHPD    x, x, X14; \
	VADDSD       X14, x, x

#define ZERO(a, b, c) \
	VXORPD a, a, a; \
	VXORPD b, b, b; \
	VXORPD c, c, c
