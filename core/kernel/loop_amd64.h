// Every routine counts elements in AX, up to CX.

#define AT(base) (base)(AX*8)

#define NEXT(loop) \
	ADDQ $4, AX; \
	CMPQ AX, CX; \
	JLT  loop

// Columns are read a block at a time and in turns, which the processor's own
// prefetching cannot follow. This far on is the same row of the next block.
#define NEXT_BLOCK 4096
