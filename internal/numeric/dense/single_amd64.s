//go:build !purego

#include "go_asm.h"
#include "textflag.h"
#include "simd_amd64.h"

// The float32 micro-kernel. Every element is one chain of FMAs over the terms in order.
//
//	DI       the tile
//	R8..R11  the rows of a
//	SI, AX   the offset in them, and its step in bytes
//	DX, BX   b, and its step in bytes; later c, and its stride
//	CX       terms left; later rows left
//	Y0..Y2   one term of b
//	Y3       one element of a

// ACROSSn applies op(place, register of b, accumulator) to a row of n registers.
#define ACROSS1(op, x, y, z) op(0, Y0, x)
#define ACROSS2(op, x, y, z) op(0, Y0, x); op(1, Y1, y)
#define ACROSS3(op, x, y, z) op(0, Y0, x); op(1, Y1, y); op(2, Y2, z)

#define CLEAR(at, b, sum) VXORPS sum, sum, sum
#define FETCH(at, b, sum) VMOVUPS (32*at)(DX), b
#define ADD(at, b, sum) VFMADD231PS b, Y3, sum

#define HALF(at, half, sum) \
	VEXTRACTF128 $half, sum, X0; \
	VCVTPS2PD    X0, Y0; \
	VADDPD       (64*at+32*half)(DX), Y0, Y0; \
	VMOVUPD      Y0, (64*at+32*half)(DX)

#define MERGE(at, b, sum) HALF(at, 0, sum); HALF(at, 1, sum)

#define CLEAR_ROW(across, a, x, y, z) across(CLEAR, x, y, z)
#define ADD_ROW(across, a, x, y, z) VBROADCASTSS (a)(SI*1), Y3; across(ADD, x, y, z)
#define MERGE_ROW(across, a, x, y, z) across(MERGE, x, y, z); ADDQ BX, DX; DECQ CX; JZ done

#define DOWN(step, across) \
	step(across, R8, Y4, Y5, Y6); \
	step(across, R9, Y7, Y8, Y9); \
	step(across, R10, Y10, Y11, Y12); \
	step(across, R11, Y13, Y14, Y15)

#define KERNEL(across, term) \
	DOWN(CLEAR_ROW, across); \
	PCALIGN $32; \
term: \
	across(FETCH, Y0, Y1, Y2); \
	DOWN(ADD_ROW, across); \
	ADDQ AX, SI; \
	ADDQ BX, DX; \
	DECQ CX; \
	JNZ  term; \
	MOVQ singleTile_c(DI), DX; \
	MOVQ singleTile_cRow(DI), BX; \
	SHLQ $3, BX; \
	MOVQ singleTile_rows(DI), CX; \
	DOWN(MERGE_ROW, across)

// FLUSH sets the bits of MXCSR that take subnormal inputs and results as zero. A kernel
// matrix has many, and each would cost some processors over a hundred cycles.
#define FLUSH 0x8040

// func addSingleSIMD(t *singleTile)
TEXT ·addSingleSIMD(SB), NOSPLIT, $8-8
	MOVQ    t+0(FP), DI
	STMXCSR saved-8(SP)
	MOVL    saved-8(SP), AX
	ORL     $FLUSH, AX
	MOVL    AX, flushing-4(SP)
	LDMXCSR flushing-4(SP)

	// Ask for c now, to have it when the sums are ready.
	MOVQ singleTile_c(DI), DX
	MOVQ singleTile_cRow(DI), BX
	MOVQ singleTile_rows(DI), CX

prefetch:
	PREFETCHT0 (DX)
	PREFETCHT0 64(DX)
	PREFETCHT0 128(DX)
	PREFETCHT0 184(DX)
	LEAQ       (DX)(BX*8), DX
	DECQ       CX
	JNZ        prefetch

	MOVQ singleTile_a(DI), R8
	MOVQ (singleTile_a+8)(DI), R9
	MOVQ (singleTile_a+16)(DI), R10
	MOVQ (singleTile_a+24)(DI), R11
	XORQ SI, SI
	MOVQ singleTile_aTerm(DI), AX
	SHLQ $2, AX
	MOVQ singleTile_b(DI), DX
	MOVQ singleTile_bTerm(DI), BX
	SHLQ $2, BX
	MOVQ singleTile_deep(DI), CX
	CMPQ singleTile_cols(DI), $16
	JGT  three
	JEQ  two
	KERNEL(ACROSS1, term1)

two:
	KERNEL(ACROSS2, term2)

three:
	KERNEL(ACROSS3, term3)

done:
	LDMXCSR saved-8(SP)
	DONE
