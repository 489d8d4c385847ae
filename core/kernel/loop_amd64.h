// Every routine counts elements in AX, up to CX.

#define AT(base) (base)(AX*8)

#define NEXT(loop) \
	ADDQ $4, AX; \
	CMPQ AX, CX; \
	JLT  loop
