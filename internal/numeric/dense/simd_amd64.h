// Macros shared by the assembly files. A macro that takes its registers as
// arguments serves AVX2 (Y registers) and AVX-512 (Z registers) alike.

#define DONE \
	VZEROUPPER; \
	RET

// ROW_OFFSETS sets R8..R14 to the byte offsets of rows 1..7, given the stride
// in AX and the number of rows in BX. Rows that do not exist repeat the last
// one, so they can be read safely. It overwrites AX and BX.
#define NEXT_OFFSET(previous, offset) \
	LEAQ    (previous)(AX*1), offset; \
	CMPQ    offset, BX; \
	CMOVQGT BX, offset

#define ROW_OFFSETS \
	SHLQ  $3, AX; \
	DECQ  BX; \
	IMULQ AX, BX; \
	XORQ  R14, R14; \
	NEXT_OFFSET(R14, R8); \
	NEXT_OFFSET(R8, R9); \
	NEXT_OFFSET(R9, R10); \
	NEXT_OFFSET(R10, R11); \
	NEXT_OFFSET(R11, R12); \
	NEXT_OFFSET(R12, R13); \
	NEXT_OFFSET(R13, R14)

// NEXT advances the index AX by step, and loops while it is below CX.
#define NEXT(step, loop) \
	ADDQ $step, AX; \
	CMPQ AX, CX; \
	JLT  loop

#define ZERO4(a, b, c, d) \
	VXORPD a, a, a; \
	VXORPD b, b, b; \
	VXORPD c, c, c; \
	VXORPD d, d, d

// SUM_Y0_Y1 adds up eight lanes, four in Y0 and four in Y1, into X0, in the
// order of sumLanes. SUM_Z0 does the same for the eight lanes of Z0.
#define SUM_Y0_Y1 \
	VADDPD       Y1, Y0, Y0; \
	VEXTRACTF128 $1, Y0, X1; \
	VADDPD       X1, X0, X0; \
	VUNPCKHPD    X0, X0, X1; \
	VADDSD       X1, X0, X0

#define SUM_Z0 \
	VEXTRACTF64X4 $1, Z0, Y1; \
	SUM_Y0_Y1
