import type { Settings } from '../shared/settings/settings.ts';

/** This process's environment for a child, with no Lambent setting but those given. */
export function environmentWith(settings: Settings = {}): NodeJS.ProcessEnv {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('LAMBENT_'));
  return { ...Object.fromEntries(inherited), ...settings };
}
