//go:build !purego

#include "textflag.h"
#include "simd_amd64.h"

// REDUCE leaves in X0 the sum over CX elements, a positive multiple of 32.
// term(first element, scratch, sum) adds to 32 partial sums, which are then
// combined in the order of sumPartials. The flags choose the instruction set.
#define REDUCE(term) \
	MOVQ $0, AX; \
	JNE  avx512; \
	ZERO4(Y0, Y1, Y2, Y3); \
	ZERO4(Y4, Y5, Y6, Y7); \
loop2: \
	term(0, Y8, Y0); \
	term(4, Y8, Y1); \
	term(8, Y8, Y2); \
	term(12, Y8, Y3); \
	term(16, Y8, Y4); \
	term(20, Y8, Y5); \
	term(24, Y8, Y6); \
	term(28, Y8, Y7); \
	NEXT(32, loop2); \
	FOLD(Y0, Y2, Y4, Y6); \
	FOLD(Y1, Y3, Y5, Y7); \
	SUM_Y0_Y1; \
	JMP  summed; \
avx512: \
	ZERO4(Z0, Z1, Z2, Z3); \
loop512: \
	term(0, Z8, Z0); \
	term(8, Z8, Z1); \
	term(16, Z8, Z2); \
	term(24, Z8, Z3); \
	NEXT(32, loop512); \
	FOLD(Z0, Z1, Z2, Z3); \
	SUM_Z0; \
summed: \
	VZEROUPPER

// FOLD sets a = (a + b) + (c + d).
#define FOLD(a, b, c, d) \
	VADDPD b, a, a; \
	VADDPD d, c, c; \
	VADDPD c, a, a

#define PRODUCT(i, v, sum) \
	VMOVUPD     (8*i)(SI)(AX*8), v; \
	VFMADD231PD (8*i)(DI)(AX*8), v, sum

// func dotSIMD(wide bool, x, y []float64) float64
TEXT ·dotSIMD(SB), NOSPLIT, $0-64
	MOVQ  x_base+8(FP), SI
	MOVQ  x_len+16(FP), CX
	MOVQ  y_base+32(FP), DI
	CMPB  wide+0(FP), $0
	REDUCE(PRODUCT)
	MOVSD X0, ret+56(FP)
	RET

#define SQUARE32(i, v, sum) \
	VCVTPS2PD   (4*i)(SI)(AX*4), v; \
	VFMADD231PD v, v, sum

// func sumSquares32SIMD(wide bool, x []float32) float64
TEXT ·sumSquares32SIMD(SB), NOSPLIT, $0-40
	MOVQ  x_base+8(FP), SI
	MOVQ  x_len+16(FP), CX
	CMPB  wide+0(FP), $0
	REDUCE(SQUARE32)
	MOVSD X0, ret+32(FP)
	RET

// WEIGH adds to sum the products of eight weights with the even words in Y2
// and the odd words in Y3.
#define WEIGH(weights, sum) \
	VMOVDQU  (weights)(AX*4), Y4; \
	VPSRLQ   $32, Y4, Y5; \
	VPMULUDQ Y2, Y4, Y4; \
	VPMULUDQ Y3, Y5, Y5; \
	VPADDQ   Y4, Y5, Y5; \
	VPADDQ   Y5, sum, sum

// TOTAL adds up the four integers of y, whose lower half is x, into AX.
#define TOTAL(y, x) \
	VEXTRACTI128 $1, y, X2; \
	VPADDQ       X2, x, x; \
	VPUNPCKHQDQ  x, x, X2; \
	VPADDQ       X2, x, x; \
	VMOVQ        x, AX

// func fingerprintSIMD(words, u, v []uint32) (su, sv uint64)
TEXT ·fingerprintSIMD(SB), NOSPLIT, $0-88
	MOVQ  words_base+0(FP), SI
	MOVQ  words_len+8(FP), CX
	MOVQ  u_base+24(FP), R8
	MOVQ  v_base+48(FP), R9
	VPXOR Y0, Y0, Y0
	VPXOR Y1, Y1, Y1
	XORQ  AX, AX

loop:
	VMOVDQU (SI)(AX*4), Y2
	VPSRLQ  $32, Y2, Y3
	WEIGH(R8, Y0)
	WEIGH(R9, Y1)
	NEXT(8, loop)
	TOTAL(Y0, X0)
	MOVQ    AX, su+72(FP)
	TOTAL(Y1, X1)
	MOVQ    AX, sv+80(FP)
	DONE
