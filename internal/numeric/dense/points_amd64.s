//go:build !purego

#include "textflag.h"
#include "simd_amd64.h"

// COLUMNS fills CX elements at DI, four registers at a time. For each it runs
// term(address, coordinate of p, scratch, sum) down the R9 coordinates of the
// point at R8 and the rows of the matrix at SI, whose stride is R10.
#define COLUMNS(term, lanes, columns, rows, a, b, c, d, p, v) \
columns: \
	ZERO4(a, b, c, d); \
	LEAQ (SI)(AX*8), DX; \
	XORQ BX, BX; \
rows: \
	VBROADCASTSD (R8)(BX*8), p; \
	term((DX), p, v, a); \
	term((8*lanes)(DX), p, v, b); \
	term((16*lanes)(DX), p, v, c); \
	term((24*lanes)(DX), p, v, d); \
	LEAQ    (DX)(R10*8), DX; \
	INCQ    BX; \
	CMPQ    BX, R9; \
	JLT     rows; \
	VMOVUPD a, (DI)(AX*8); \
	VMOVUPD b, (8*lanes)(DI)(AX*8); \
	VMOVUPD c, (16*lanes)(DI)(AX*8); \
	VMOVUPD d, (24*lanes)(DI)(AX*8); \
	NEXT((4*lanes), columns); \
	DONE

// POINTS runs COLUMNS with the instruction set that the flags choose.
#define POINTS(term) \
	MOVQ $0, AX; \
	JNE  avx512; \
	COLUMNS(term, 4, avx2, rows2, Y0, Y1, Y2, Y3, Y4, Y5); \
	COLUMNS(term, 8, avx512, rows512, Z0, Z1, Z2, Z3, Z4, Z5)

#define DISTANCE(x, p, v, sum) \
	VSUBPD      x, p, v; \
	VFMADD231PD v, v, sum

// func distancesSIMD(wide bool, dst, p, coords []float64, stride int)
TEXT ·distancesSIMD(SB), NOSPLIT, $0-88
	MOVQ dst_base+8(FP), DI
	MOVQ dst_len+16(FP), CX
	MOVQ p_base+32(FP), R8
	MOVQ p_len+40(FP), R9
	MOVQ coords_base+56(FP), SI
	MOVQ stride+80(FP), R10
	CMPB wide+0(FP), $0
	POINTS(DISTANCE)

// The two shifts clear the sign.
#define GAP(x, p, v, sum) \
	VSUBPD x, p, v; \
	VPSLLQ $1, v, v; \
	VPSRLQ $1, v, v; \
	VADDPD v, sum, sum

// func manhattanSIMD(wide bool, dst, p, coords []float64, stride int)
TEXT ·manhattanSIMD(SB), NOSPLIT, $0-88
	MOVQ dst_base+8(FP), DI
	MOVQ dst_len+16(FP), CX
	MOVQ p_base+32(FP), R8
	MOVQ p_len+40(FP), R9
	MOVQ coords_base+56(FP), SI
	MOVQ stride+80(FP), R10
	CMPB wide+0(FP), $0
	POINTS(GAP)

#define PRODUCT(x, p, v, sum) VFMADD231PD x, p, sum

// func dotsSIMD(wide bool, dst, p, coords []float64, stride int)
TEXT ·dotsSIMD(SB), NOSPLIT, $0-88
	MOVQ dst_base+8(FP), DI
	MOVQ dst_len+16(FP), CX
	MOVQ p_base+32(FP), R8
	MOVQ p_len+40(FP), R9
	MOVQ coords_base+56(FP), SI
	MOVQ stride+80(FP), R10
	CMPB wide+0(FP), $0
	POINTS(PRODUCT)
