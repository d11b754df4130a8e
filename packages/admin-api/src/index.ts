export { openApiDocument } from './openapi';
export {
  ADMIN_API_PATH,
  type AdminOperation,
  type AnswerOf,
  type BodyOf,
  type OperationName,
  OPERATIONS,
  type ParametersOf,
} from './operations';
export { GroupInput, OnboardingInput } from './platform-resources';
