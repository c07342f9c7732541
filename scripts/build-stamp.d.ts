export function stampOf(root: string): string;
export function isBuildCurrent(root: string, args: readonly string[]): boolean;
