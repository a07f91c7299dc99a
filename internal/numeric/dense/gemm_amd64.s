//go:build !purego

#include "go_asm.h"
#include "textflag.h"
#include "simd_amd64.h"

// The micro-kernel. Every element is one chain of FMAs over the terms in order,
// so the size of the tile and of the registers has no effect on its bits.
//
//	DI       the tile
//	SI, AX   a, and its step in bytes
//	R8..R14  offsets of rows 1..7 of a
//	DX, BX   b, and its step in bytes; later c, and its stride
//	CX       terms left; later rows left
//	V0..V2   one term of b; later alpha and beta
//	V3       one element of a

// ACROSSn applies op(byte offset, register of b, accumulator) to a row of n registers.
#define ACROSS1(op, x, y, z) op(0, V0, x)
#define ACROSS2(op, x, y, z) op(0, V0, x); op(SIZE, V1, y)
#define ACROSS3(op, x, y, z) op(0, V0, x); op(SIZE, V1, y); op(2*SIZE, V2, z)

#define CLEAR(at, b, sum) VXORPD sum, sum, sum
#define FETCH(at, b, sum) VMOVUPD (at)(DX), b
#define ADD(at, b, sum) VFMADD231PD b, V3, sum
#define SET(at, b, sum) VMULPD V0, sum, sum; VMOVUPD sum, (at)(DX)
#define MERGE(at, b, sum) VMULPD (at)(DX), V1, V3; VFMADD231PD V0, sum, V3; VMOVUPD V3, (at)(DX)

// The steps for one row, whose element of a is at the given address.
#define CLEAR_ROW(across, a, x, y, z) across(CLEAR, x, y, z)
#define ADD_ROW(across, a, x, y, z) VBROADCASTSD a, V3; across(ADD, x, y, z)
#define SET_ROW(across, a, x, y, z) across(SET, x, y, z); NEXT_ROW
#define MERGE_ROW(across, a, x, y, z) across(MERGE, x, y, z); NEXT_ROW
#define NEXT_ROW ADDQ BX, DX; DECQ CX; JZ done

// DOWNn applies a step to n rows.
#define DOWN4(step, across) \
	step(across, (SI), V4, V5, V6); \
	step(across, (SI)(R8*1), V7, V8, V9); \
	step(across, (SI)(R9*1), V10, V11, V12); \
	step(across, (SI)(R10*1), V13, V14, V15)

#define DOWN8(step, across) \
	DOWN4(step, across); \
	step(across, (SI)(R11*1), Z16, Z17, Z18); \
	step(across, (SI)(R12*1), Z19, Z20, Z21); \
	step(across, (SI)(R13*1), Z22, Z23, Z24); \
	step(across, (SI)(R14*1), Z25, Z26, Z27)

// KERNEL is the body for one size of tile. With beta = 0 it does not read c.
#define KERNEL(down, across) \
	down(CLEAR_ROW, across); \
	PCALIGN $32; \
term: \
	across(FETCH, V0, V1, V2); \
	down(ADD_ROW, across); \
	ADDQ AX, SI; \
	ADDQ BX, DX; \
	DECQ CX; \
	JNZ  term; \
	MOVQ tile_c(DI), DX; \
	MOVQ tile_cRow(DI), BX; \
	SHLQ $3, BX; \
	MOVQ tile_rows(DI), CX; \
	VBROADCASTSD tile_alpha(DI), V0; \
	VBROADCASTSD tile_beta(DI), V1; \
	MOVQ tile_beta(DI), AX; \
	SHLQ $1, AX; \
	JNZ  merge; \
	down(SET_ROW, across); \
merge: \
	down(MERGE_ROW, across); \
done: \
	DONE

// AVX2.
#define SIZE 32
#define V0 Y0
#define V1 Y1
#define V2 Y2
#define V3 Y3
#define V4 Y4
#define V5 Y5
#define V6 Y6
#define V7 Y7
#define V8 Y8
#define V9 Y9
#define V10 Y10
#define V11 Y11
#define V12 Y12
#define V13 Y13
#define V14 Y14
#define V15 Y15

TEXT tile4x4y<>(SB), NOSPLIT, $0
	KERNEL(DOWN4, ACROSS1)

TEXT tile4x8y<>(SB), NOSPLIT, $0
	KERNEL(DOWN4, ACROSS2)

TEXT tile4x12y<>(SB), NOSPLIT, $0
	KERNEL(DOWN4, ACROSS3)

#undef SIZE
#undef V0
#undef V1
#undef V2
#undef V3
#undef V4
#undef V5
#undef V6
#undef V7
#undef V8
#undef V9
#undef V10
#undef V11
#undef V12
#undef V13
#undef V14
#undef V15

// AVX-512.
#define SIZE 64
#define V0 Z0
#define V1 Z1
#define V2 Z2
#define V3 Z3
#define V4 Z4
#define V5 Z5
#define V6 Z6
#define V7 Z7
#define V8 Z8
#define V9 Z9
#define V10 Z10
#define V11 Z11
#define V12 Z12
#define V13 Z13
#define V14 Z14
#define V15 Z15

TEXT tile4x8z<>(SB), NOSPLIT, $0
	KERNEL(DOWN4, ACROSS1)

TEXT tile4x16z<>(SB), NOSPLIT, $0
	KERNEL(DOWN4, ACROSS2)

TEXT tile4x24z<>(SB), NOSPLIT, $0
	KERNEL(DOWN4, ACROSS3)

TEXT tile8x8z<>(SB), NOSPLIT, $0
	KERNEL(DOWN8, ACROSS1)

TEXT tile8x16z<>(SB), NOSPLIT, $0
	KERNEL(DOWN8, ACROSS2)

TEXT tile8x24z<>(SB), NOSPLIT, $0
	KERNEL(DOWN8, ACROSS3)

// BY_WIDTH jumps to the kernel of one, two or three registers.
#define BY_WIDTH(lanes, one, two, three) \
	CMPQ tile_cols(DI), $(2*lanes); \
	JGT  4(PC); \
	JEQ  2(PC); \
	JMP  one<>(SB); \
	JMP  two<>(SB); \
	JMP  three<>(SB)

// func multiplySIMD(wide bool, t *tile)
TEXT ·multiplySIMD(SB), NOSPLIT, $0-16
	MOVQ t+8(FP), DI

	// Ask for c now, to have it when the sums are ready.
	MOVQ tile_c(DI), DX
	MOVQ tile_cRow(DI), BX
	MOVQ tile_rows(DI), CX

prefetch:
	PREFETCHT0 (DX)
	PREFETCHT0 64(DX)
	PREFETCHT0 128(DX)
	PREFETCHT0 184(DX)
	LEAQ       (DX)(BX*8), DX
	DECQ       CX
	JNZ        prefetch

	MOVQ tile_aRow(DI), AX
	MOVQ tile_rows(DI), BX
	ROW_OFFSETS
	MOVQ tile_a(DI), SI
	MOVQ tile_aTerm(DI), AX
	SHLQ $3, AX
	MOVQ tile_b(DI), DX
	MOVQ tile_bTerm(DI), BX
	SHLQ $3, BX
	MOVQ tile_deep(DI), CX
	CMPB wide+0(FP), $0
	JNE  avx512
	BY_WIDTH(4, tile4x4y, tile4x8y, tile4x12y)

avx512:
	CMPQ tile_rows(DI), $4
	JGT  tall
	BY_WIDTH(8, tile4x8z, tile4x16z, tile4x24z)

tall:
	BY_WIDTH(8, tile8x8z, tile8x16z, tile8x24z)
