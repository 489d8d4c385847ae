// Vector routines for running sums, and for copying elements by index.
// vector_amd64.go declares and documents each routine, and loop_amd64.h has the conventions and the shared macros.

#include "go_asm.h"
#include "textflag.h"
#include "loop_amd64.h"

// Each running sum is first formed within one vector, by adding shifted copies of the vector to itself. So only the
// carry, which is the total so far and is in every lane of Y2, links one vector to the next. Y3 holds zeros. The
// comments call the four elements of a vector a, b, c and d.

// PREVIOUS steps back by so many elements, and sets product to x * y for those elements. DX points to the current
// element of y, and BX is minus the number of bytes from one element of y to the next.
#define PREVIOUS(elements, product) \
	SUBQ    $elements, AX; \
	LEAQ    (DX)(BX*elements), DX; \
	VMOVUPD AT(SI), product; \
	VMULPD  (DX), product, product

// FETCH_BOTH prefetches a cache line, which holds eight elements, from the next block of x and of y.
#define FETCH_BOTH \
	PREFETCHT1 NEXT_BLOCK(DX); \
	PREFETCHT1 NEXT_BLOCK AT(SI)

// SUM_FOUR forms the running sums of the previous four elements. Only one of its steps crosses between the halves of a
// vector, since that is slow on some processors. After the first addition Y0 is (a+b, b, c+d, d). Then Y4 is
// (a+b, a+b, c+d, c+d), and Y1 is the same with its halves exchanged.
#define SUM_FOUR \
	PREVIOUS(4, Y0); \
	VPSRLDQ    $8, Y0, Y1; \
	VADDPD     Y1, Y0, Y0; \
	VMOVDDUP   Y0, Y4; \
	VPERM2F128 $1, Y4, Y4, Y1; \
	VADDPD     Y1, Y4, Y4; \
	VBLENDPD   $0xc, Y3, Y1, Y1; \
	VADDPD     Y1, Y0, Y0; \
	VADDPD     Y2, Y0, Y0; \
	VMOVUPD    Y0, AT(DI); \
	VADDPD     Y4, Y2, Y2

// ADD_SHIFTED adds to each lane of Z0 the one that is so many lanes above it, if there is one.
#define ADD_SHIFTED(lanes) \
	VALIGNQ $lanes, Z0, Z3, Z1; \
	VADDPD  Z1, Z0, Z0

// sumFromVector sets dst[i] = carry + Σ_{k ≥ i} x[k] * y[k]. It works backwards, eight elements at a time, after a
// step of four if n is not a multiple of eight.
TEXT ·sumFromVector(SB), NOSPLIT, $0-48
	MOVQ         dst+0(FP), DI
	MOVQ         x+8(FP), SI
	MOVQ         step+24(FP), BX
	VBROADCASTSD carry+32(FP), Y2
	MOVQ         n+40(FP), AX
	MOVQ         AX, DX
	IMULQ        BX, DX
	ADDQ         y+16(FP), DX
	NEGQ         BX
	VXORPD       Y3, Y3, Y3
	TESTQ        $4, AX
	JEQ          choose
	SUM_FOUR
	TESTQ        AX, AX
	JEQ          done

choose:
	CMPB ·wide(SB), $0
	JNE  wide

byTwoFours:
	SUM_FOUR
	SUM_FOUR
	FETCH_BOTH
	TESTQ AX, AX
	JNE   byTwoFours
	JMP   done

wide:
	VBROADCASTSD X2, Z2

byEights:
	PREVIOUS(8, Z0)
	FETCH_BOTH
	ADD_SHIFTED(1)
	ADD_SHIFTED(2)
	ADD_SHIFTED(4)
	VADDPD       Z2, Z0, Z1
	VMOVUPD      Z1, AT(DI)
	VBROADCASTSD X0, Z0
	VADDPD       Z0, Z2, Z2
	TESTQ        AX, AX
	JNE          byEights

done:
	VZEROUPPER
	RET

// sumWithinVector sets dst[i] to the sum of x from i to the end of i's group, where ends marks the last element of each
// group. It works backwards. Y4 masks every addition: a lane of it is all ones for as long as that lane's sum has not
// reached the end of a group.
TEXT ·sumWithinVector(SB), NOSPLIT, $0-40
	MOVQ         dst+0(FP), DI
	MOVQ         x+8(FP), SI
	MOVQ         ends+16(FP), DX
	VBROADCASTSD carry+24(FP), Y2
	MOVQ         n+32(FP), AX
	VXORPD       Y3, Y3, Y3
	SUBQ         $4, AX

loop:
	VMOVUPD   AT(SI), Y0
	VPMOVZXBQ (DX)(AX*1), Y4
	VPCMPEQQ  Y3, Y4, Y4
	VPSRLDQ   $8, Y0, Y1
	VANDPD    Y4, Y1, Y1
	VADDPD    Y1, Y0, Y0
	VUNPCKHPD Y4, Y4, Y1
	VANDPD    Y1, Y4, Y4
	VPERMPD   $0xaa, Y0, Y1
	VBLENDPD  $0xc, Y3, Y1, Y1
	VANDPD    Y4, Y1, Y1
	VADDPD    Y1, Y0, Y0
	VPERMPD   $0xea, Y4, Y1
	VANDPD    Y1, Y4, Y4
	VANDPD    Y4, Y2, Y1
	VADDPD    Y0, Y1, Y1
	VMOVUPD   Y1, AT(DI)
	VPERMPD   $0, Y0, Y0
	VPERMPD   $0, Y4, Y4
	VANDPD    Y4, Y2, Y2
	VADDPD    Y0, Y2, Y2
	SUBQ      $4, AX
	JGE       loop
	VZEROUPPER
	RET

// sumToVector sets dst[i] = carry + Σ_{k ≤ i} x[k].
TEXT ·sumToVector(SB), NOSPLIT, $0-32
	MOVQ   dst+0(FP), DI
	MOVQ   x+8(FP), SI
	VBROADCASTSD carry+16(FP), Y2
	MOVQ   n+24(FP), CX
	VXORPD Y3, Y3, Y3
	XORQ   AX, AX

loop:
	VMOVUPD  AT(SI), Y0
	VPSLLDQ  $8, Y0, Y1
	VADDPD   Y1, Y0, Y0       // a, a+b, c, c+d
	VPERMPD  $0x55, Y0, Y1
	VBLENDPD $0x3, Y3, Y1, Y1
	VADDPD   Y1, Y0, Y0
	VADDPD   Y2, Y0, Y1
	VMOVUPD  Y1, AT(DI)
	VPERMPD  $0xff, Y0, Y0
	VADDPD   Y0, Y2, Y2
	NEXT(loop)
	VZEROUPPER
	RET

// PICK_TWO copies x[at[i]-base] to dst[i], for i = AX + k and the next i. It reads both indices with one load and writes
// both values with one store. SI must point base elements before x.
#define PICK_TWO(k) \
	MOVQ    (4*k)(DX)(AX*4), R8; \
	MOVL    R8, R9; \
	SHRQ    $32, R8; \
	VMOVSD  (SI)(R9*8), X0; \
	VMOVHPD (SI)(R8*8), X0, X0; \
	VMOVUPD X0, (8*k)(DI)(AX*8)

// pickVector sets dst[i] = x[at[i]-base]. The indices take 4 bytes each, so their next block is half as far away.
TEXT ·pickVector(SB), NOSPLIT, $0-40
	MOVQ dst+0(FP), DI
	MOVQ x+8(FP), SI
	MOVQ at+16(FP), DX
	MOVQ base+24(FP), BX
	MOVQ n+32(FP), CX
	SHLQ $3, BX
	SUBQ BX, SI
	XORQ AX, AX

loop:
	PREFETCHT1 (NEXT_BLOCK/2)(DX)(AX*4)
	PICK_TWO(0)
	PICK_TWO(2)
	NEXT(loop)
	RET

// gatherVector sets dst[i] = x[at[i]*stride], one element at a time, and prefetches the element that it will need
// lookahead steps later. It stops at an index that is not below size, and returns how many elements it has set. The
// comparison is unsigned, so it stops at a negative index too.
TEXT ·gatherVector(SB), NOSPLIT, $0-56
	MOVQ dst+0(FP), DI
	MOVQ x+8(FP), SI
	MOVQ at+16(FP), DX
	MOVQ stride+24(FP), R10
	MOVQ size+32(FP), BX
	MOVQ n+40(FP), CX
	XORQ AX, AX

loop:
	MOVL       (4*const_lookahead)(DX)(AX*4), R8
	IMULQ      R10, R8
	PREFETCHT1 (SI)(R8*8)
	MOVL       (DX)(AX*4), R8
	IMULQ      R10, R8
	CMPQ       R8, BX
	JCC        done
	MOVQ       (SI)(R8*8), R9
	MOVQ       R9, AT(DI)
	INCQ       AX
	CMPQ       AX, CX
	JLT        loop

done:
	MOVQ AX, ret+48(FP)
	RET

// prefetch asks the processor to load *x into every level of its cache.
TEXT ·prefetch(SB), NOSPLIT, $0-8
	MOVQ       x+0(FP), SI
	PREFETCHT0 (SI)
	RET

// indicateVector sets dst[i] to own if codes[i] equals level, and to other otherwise.
TEXT ·indicateVector(SB), NOSPLIT, $0-48
	MOVQ         dst+0(FP), DI
	MOVQ         codes+8(FP), SI
	VPBROADCASTQ level+16(FP), Y1
	VBROADCASTSD own+24(FP), Y2
	VBROADCASTSD other+32(FP), Y3
	MOVQ         n+40(FP), CX
	XORQ         AX, AX

loop:
	PREFETCHT1 (NEXT_BLOCK/2)(SI)(AX*4)
	VPMOVSXDQ  (SI)(AX*4), Y0
	VPCMPEQQ   Y1, Y0, Y0
	VBLENDVPD  Y0, Y2, Y3, Y0
	VMOVUPD    Y0, AT(DI)
	NEXT(loop)
	VZEROUPPER
	RET
